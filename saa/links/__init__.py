"""Live links: what `saa bridge` runs between a source and the service. See docs/links.md."""
