"""`saa serve`: the engine between sockets, against a clock. See docs/architecture.md."""
