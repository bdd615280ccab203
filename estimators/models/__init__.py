"""Motion models: each makes an encounter a function of standard normal numbers."""
