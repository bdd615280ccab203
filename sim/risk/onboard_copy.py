"""Copies a running engine, with all that surrounds it.

Pickle is quicker than `copy.deepcopy`, and can be told what to leave shared.
"""

import io
import pickle
from types import FunctionType
from typing import TypeVar

from saa.messages import Advice, Measurement, Ownship, Zone
from saa.settings import Settings
from sim.model_tracks import TrueTrack

_Thing = TypeVar("_Thing")

# Copies share these. Settings, messages, tracks and classes never change.
_SHARED = frozenset(
    {
        *(type, FunctionType, Advice, Measurement, Ownship, Zone, Settings, TrueTrack),
        *(type(getattr(Settings(), table)) for table in Settings.__struct_fields__),
    }
)


def copied(thing: _Thing) -> _Thing:
    """A copy with a future of its own. The bytes never leave this function."""
    shared: list[object] = []
    buffer = io.BytesIO()
    _Pickler(buffer, shared).dump(thing)
    buffer.seek(0)
    twin: _Thing = _Unpickler(buffer, shared).load()
    return twin


class _Pickler(pickle.Pickler):
    def __init__(self, buffer: io.BytesIO, shared: list[object]) -> None:
        super().__init__(buffer)
        self._shared = shared

    def persistent_id(self, part: object) -> int | None:
        if type(part) not in _SHARED:
            return None
        self._shared.append(part)
        return len(self._shared) - 1


class _Unpickler(pickle.Unpickler):
    def __init__(self, buffer: io.BytesIO, shared: list[object]) -> None:
        super().__init__(buffer)
        self._shared = shared

    def persistent_load(self, index: int) -> object:
        return self._shared[index]
