"""One aircraft's rows as arrays, for the checks that a file has been read as it was meant."""

import numpy as np

from saa.decoders.space import Floats, earth_centred
from saa.readers.collector import STORED_FIELDS, RawTrack

_STORED = np.dtype([(name, np.float64) for name in STORED_FIELDS])

Rows = np.ndarray[tuple[int, ...], np.dtype[np.void]]


def stored_fixes(raw: RawTrack) -> Rows:
    """View a raw track as records, without copying it."""
    return np.frombuffer(raw.values, _STORED)


def in_time_order(raw: RawTrack) -> tuple[Rows, Floats]:
    """Return the records, and their horizontal positions as points in space."""
    fixes = stored_fixes(raw)
    fixes = fixes[np.argsort(fixes["t"], kind="stable")]
    if np.isnan(fixes["east_m"][0]):
        return fixes, earth_centred(fixes["latitude_deg"], fixes["longitude_deg"])[0]
    return fixes, np.column_stack([fixes["east_m"], fixes["north_m"]])
