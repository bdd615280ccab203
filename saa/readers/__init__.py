"""Reads recorded flights into the engine's input messages. See docs/formats.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from saa.readers.reader_options import ReaderOptions

if TYPE_CHECKING:
    from saa.readers._recording import Recording, Traffic, read_aircraft, read_recording

__all__ = ["ReaderOptions", "Recording", "Traffic", "read_aircraft", "read_recording"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that building the command line does not wait for numpy.
        if name in __all__:
            return getattr(import_module("saa.readers._recording"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
