"""Tracks to a report, with no input or output. `core` is the place to start."""

from saa.engine.core import Engine as Engine
