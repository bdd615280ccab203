"""`aircraft.json`, in which readsb and dump1090 list all that they hear, about once a second."""

from collections.abc import Callable, Iterator
from math import isnan, nan
from typing import Any

from saa.decoders import categories, sources
from saa.decoders.file_log import BadRow, FileLog
from saa.decoders.fixes import Fix, Position, check_broadcast_fix, east_north_mps, text_of
from saa.decoders.numbers import NumberParser
from saa.decoders.units import FOOT_M, FOOT_PER_MINUTE_MPS, KNOT_MPS

# Times are rounded to a tenth of a second, so one position's may differ between two snapshots.
_SAME_TIME_S = 0.25
# Unix time in seconds. Web services that copy the format count milliseconds.
_LATEST_T = 1e11


def is_snapshot(record: object) -> bool:
    if not isinstance(record, dict) or not isinstance(record.get("aircraft"), list):
        return False
    return type(record.get("now")) in (int, float) and abs(record["now"]) < _LATEST_T


def position_source(record: dict[str, Any]) -> object:
    """dump1090 lists the keys whose values came from multilateration, and those from TIS-B."""
    for kind in ("mlat", "tisb"):
        if isinstance(keys := record.get(kind), list) and "lat" in keys:
            return kind
    return record.get("type")


class SnapshotDecoder:
    """Stamps are on the receiver's clock."""

    def __init__(self, log: FileLog) -> None:
        self._numbers = NumberParser(log, ".")
        self._listed: dict[str, Fix] = {}

    def decode(self, snapshot: Any, on_bad: Callable[[str], None]) -> Iterator[Position]:
        """Yield the positions that the last snapshot did not have."""
        if not is_snapshot(snapshot):
            on_bad("not an aircraft.json, with `now` and `aircraft`")
            return
        before, self._listed = self._listed, {}
        for record in snapshot["aircraft"]:
            try:
                position = self._position(record, snapshot["now"], on_bad)
            except BadRow as reason:
                on_bad(str(reason))
                continue
            fix, last = position.fix, before.get(position.id)
            self._listed[position.id] = fix
            if not (last and last[1:3] == fix[1:3] and abs(last.t - fix.t) < _SAME_TIME_S):
                yield position

    def _position(self, record: object, now_t: float, on_bad: Callable[[str], None]) -> Position:
        if not isinstance(record, dict):
            raise BadRow("no position")

        def number(key: str) -> float:
            try:
                return nan if record.get(key) == "ground" else self._numbers.parse(record.get(key))
            except ValueError:
                if key in ("lat", "lon", "seen_pos"):
                    raise BadRow("unreadable position") from None
                on_bad(f"unreadable {key!r}; the position is kept")
                return nan

        age_s, climb_fpm = number("seen_pos"), number("baro_rate")
        east_mps, north_mps = east_north_mps(number("gs") * KNOT_MPS, number("track"))
        fix = Fix(
            now_t - age_s if age_s > 0 else now_t,
            number("lat"),
            number("lon"),
            baro_altitude_m=number("alt_baro") * FOOT_M,
            geo_altitude_m=number("alt_geom") * FOOT_M,
            east_mps=east_mps,
            north_mps=north_mps,
            up_mps=(number("geom_rate") if isnan(climb_fpm) else climb_fpm) * FOOT_PER_MINUTE_MPS,
            nac_p=number("nac_p"),
            nac_v=number("nac_v"),
            on_ground=record.get("alt_baro") == "ground" or None,
            category=categories.from_adsb(record.get("category")),
        )
        name = text_of(record.get("hex"))
        check_broadcast_fix(name, fix)
        noise = sources.ADS_B_COARSE_TIME if isnan(age_s) else sources.ADS_B
        noise = sources.surveillance_noise(noise, name, position_source(record))
        return Position(name, text_of(record.get("flight")), fix, noise)
