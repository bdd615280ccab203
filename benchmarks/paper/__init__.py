"""The experiments of Mishra, Maskell, Au and Ralph, repeated. See docs/paper.md."""
