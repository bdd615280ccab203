"""Files of a fixed format, one module each."""
