"""One decoder a protocol, for a file and a live link alike: bytes in, fixes in SI units out."""
