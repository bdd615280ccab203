"""One aircraft's cleaned fixes, which can be given out as either kind of message."""

import math
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from saa.messages import AltitudeDatum, Measurement, Ownship
from saa.readers.merging._series import Series

_MOTION_AND_NOISE = (
    *("altitude_m", "east_mps", "north_mps", "up_mps"),
    *("sigma_east_m", "sigma_north_m", "sigma_up_m"),
    *("sigma_east_mps", "sigma_north_mps", "sigma_up_mps"),
)
_ROWS_AT_ONCE = 64

_Message = TypeVar("_Message", Ownship, Measurement)


class Aircraft:
    """A cleaned track. Its length is its number of fixes."""

    def __init__(
        self, track: Series, label: str, altitude_datum: AltitudeDatum | None, filtered: bool
    ) -> None:
        self._filtered = filtered
        self.id = track.id
        self.label = label
        self.altitude_datum = altitude_datum
        self.start_t, self.end_t = float(track["t"][0]), float(track["t"][-1])
        self.longest_gap_s = float(np.diff(track["t"]).max(initial=0))
        self._is_geodetic = track.is_geodetic
        position = ("latitude_deg", "longitude_deg") if track.is_geodetic else ("east_m", "north_m")
        self._rows = np.column_stack([track[name] for name in ("t", *position, *_MOTION_AND_NOISE)])

    def __len__(self) -> int:
        return len(self._rows)

    def as_ownship(self) -> Iterator[Ownship]:
        """Yield the fixes in time order, as the ownship's."""
        return self._messages(Ownship)

    def as_intruder(self) -> Iterator[Measurement]:
        """Yield the fixes in time order, as measurements."""
        return self._messages(Measurement)

    def _messages(self, kind: type[_Message]) -> Iterator[_Message]:
        for start in range(0, len(self._rows), _ROWS_AT_ONCE):
            for row in map(tuple, self._rows[start : start + _ROWS_AT_ONCE].tolist()):
                position_size = 2 if math.isnan(row[3]) else 3
                velocity_size = 2 if math.isnan(row[6]) else position_size
                position, has_velocity = row[1 : 1 + position_size], not math.isnan(row[4])
                yield kind(
                    t=row[0],
                    id=self.id,
                    geodetic=position if self._is_geodetic else None,
                    position_m=None if self._is_geodetic else position,
                    velocity_mps=row[4 : 4 + velocity_size] if has_velocity else None,
                    sigma_m=row[7 : 7 + position_size],
                    sigma_mps=row[10 : 10 + velocity_size] if has_velocity else None,
                    altitude_datum=self.altitude_datum,
                    filtered=self._filtered and has_velocity,
                )
