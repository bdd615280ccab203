"""The one form in which every format hands over its positions."""

import math
import unicodedata
from math import nan
from typing import NamedTuple

from saa.decoders.file_log import BadRow
from saa.decoders.sources import Noise
from saa.messages import Category

MAX_ID_CHARACTERS = 128
_MAX_TIME_S = 1e11
_MAX_COORDINATE_M = 2e7


class Fix(NamedTuple):
    """One position as decoded, in SI units and degrees. NaN is a value that is not given."""

    t: float
    latitude_deg: float = nan
    longitude_deg: float = nan
    east_m: float = nan
    north_m: float = nan
    altitude_m: float = nan  # of no stated datum
    baro_altitude_m: float = nan
    geo_altitude_m: float = nan
    east_mps: float = nan
    north_mps: float = nan
    up_mps: float = nan
    sigma_east_m: float = nan
    sigma_north_m: float = nan
    sigma_up_m: float = nan
    sigma_east_mps: float = nan
    sigma_north_mps: float = nan
    sigma_up_mps: float = nan
    nac_p: float = nan  # ADS-B's accuracy categories, of position and of velocity
    nac_v: float = nan
    height_m: float = nan  # above the ground, or failing that above the take-off point
    wind_east_mps: float = nan
    wind_north_mps: float = nan
    on_ground: bool | None = None  # as the sender believes
    category: Category | None = None


class Position(NamedTuple):
    """A fix, with whose it is and how good its source is."""

    id: str
    callsign: str
    fix: Fix
    noise: Noise


class LostFix(NamedTuple):
    """At this time an aircraft said that it did not know where it was."""

    t: float


def east_north_mps(speed_mps: float, track_deg: float) -> tuple[float, float]:
    """Resolve a speed along a track. An aircraft at rest needs no track."""
    if speed_mps == 0:
        return 0.0, 0.0
    if not (speed_mps > 0 and abs(track_deg) <= 720):
        return nan, nan
    track_rad = math.radians(track_deg)
    return speed_mps * math.sin(track_rad), speed_mps * math.cos(track_rad)


def check_fix(aircraft_id: str, fix: Fix) -> None:
    """Raise BadRow unless the fix has an id, a time and a position that a message can carry."""
    if not aircraft_id:
        raise BadRow("no aircraft id")
    if len(aircraft_id) > MAX_ID_CHARACTERS:
        raise BadRow(f"id over {MAX_ID_CHARACTERS} characters")
    if not abs(fix.t) <= _MAX_TIME_S:
        raise BadRow("no time" if math.isnan(fix.t) else "time out of range; see --unit time=")
    if abs(fix.latitude_deg) <= 90 and -180 <= fix.longitude_deg <= 360:
        return
    if abs(fix.east_m) <= _MAX_COORDINATE_M and abs(fix.north_m) <= _MAX_COORDINATE_M:
        return
    missing = math.isnan(fix.latitude_deg + fix.longitude_deg) and math.isnan(
        fix.east_m + fix.north_m
    )
    raise BadRow("no position" if missing else "position out of range")


def check_broadcast_fix(aircraft_id: str, fix: Fix) -> None:
    """The same for a live protocol, in which 0, 0 stands for no position."""
    if fix.latitude_deg == fix.longitude_deg == 0:
        raise BadRow("position 0, 0")
    check_fix(aircraft_id, fix)


def text_of(cell: object) -> str:
    """Return an id or a callsign as text that any output can encode."""
    if isinstance(cell, str):
        text = cell.strip().strip("\x00").strip()
        if text.isascii():
            return text
        return unicodedata.normalize("NFC", text.encode("utf-8", "replace").decode())
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    is_number = isinstance(cell, int) or (isinstance(cell, float) and not math.isnan(cell))
    return str(cell) if is_number else ""
