"""One aircraft's fixes as arrays, while they are cleaned."""

import numpy as np

from saa.decoders.file_log import FileLog
from saa.decoders.sources import Noise
from saa.decoders.space import Floats, Mask, earth_centred
from saa.readers.collector import STORED_FIELDS, Origin, RawTrack

_STORED = np.dtype([(name, np.float64) for name in STORED_FIELDS])


def stored_fixes(raw: RawTrack) -> np.ndarray[tuple[int, ...], np.dtype[np.void]]:
    """View a raw track as records, without copying it."""
    return np.frombuffer(raw.values, _STORED)


class Series:
    """Fixes in time order. Whatever is removed from them is counted in the log of its file."""

    def __init__(self, raw: RawTrack, origins: list[Origin], altitude_field: str) -> None:
        self.id = raw.id
        self._origins = origins
        fixes = stored_fixes(raw)
        self._fixes = fixes = fixes[np.argsort(fixes["t"], kind="stable")]
        fixes["altitude_m"] = fixes[altitude_field]
        self.is_geodetic = bool(np.isnan(fixes["east_m"][0]))
        if self.is_geodetic:
            space = earth_centred(fixes["latitude_deg"], fixes["longitude_deg"])
        else:
            east, north = (np.tile(axis, (len(fixes), 1)) for axis in np.eye(3)[:2])
            space = east * fixes["east_m"][:, None] + north * fixes["north_m"][:, None], east, north
        self.points_m, self._east, self._north = space

    def __len__(self) -> int:
        return len(self._fixes)

    def __getitem__(self, field: str) -> Floats:
        """Return one field of every fix, as a view that can be written to."""
        values: Floats = self._fixes[field]
        return values

    @property
    def log(self) -> FileLog:
        """The log of the file that the track starts in."""
        return self._origins[int(self["origin"][0])].log

    @property
    def velocity_mps(self) -> Floats:
        """The reported horizontal velocities, in the frame of `points_m`."""
        east_mps, north_mps = self["east_mps"][:, None], self["north_mps"][:, None]
        velocity_mps: Floats = self._east * east_mps + self._north * north_mps
        return velocity_mps

    def east_and_north(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Resolve one vector for each fix along east and north there."""
        return (vectors * self._east).sum(axis=1), (vectors * self._north).sum(axis=1)

    def source_noise(self, field: str) -> Floats:
        """Return one field of each fix's `Noise`."""
        by_origin = np.array([getattr(origin.noise, field) for origin in self._origins], float)
        values: Floats = by_origin[self["origin"].astype(int)]
        return values

    def comes_from(self, noise: Noise) -> bool:
        """Tell whether every fix is from one kind of source."""
        return all(self._origins[int(index)].noise is noise for index in np.unique(self["origin"]))

    def count(self, which: Mask, reason: str) -> None:
        """Enter some fixes in the logs of their files."""
        for origin, line in zip(self["origin"][which], self["line"][which], strict=True):
            self._origins[int(origin)].log.skip(reason, int(line))

    def drop(self, which: Mask, reason: str | None) -> None:
        """Remove whole fixes. They need no reason if they have been counted already."""
        if which.any():
            if reason:
                self.count(which, reason)
            kept = ~which
            self._fixes, self.points_m = self._fixes[kept], self.points_m[kept]
            self._east, self._north = self._east[kept], self._north[kept]

    def blank(self, which: Mask, fields: tuple[str, ...], reason: str) -> None:
        """Remove some fields of fixes, and keep their positions."""
        self.count(which & ~np.isnan(self[fields[0]]), f"{reason}; the position is kept")
        for field in fields:
            self[field][which] = np.nan
