"""Raw ADS-B frames as fixes, through pyModeS. A position takes an even and an odd frame."""

import math
from dataclasses import dataclass, field
from typing import Any

from saa.decoders import categories, sources
from saa.decoders.file_log import BadRow
from saa.decoders.fixes import Fix, Position, east_north_mps, text_of
from saa.decoders.units import FOOT_M, FOOT_PER_MINUTE_MPS, KNOT_MPS
from saa.messages import Category

_FRAME_BYTES, _TRANSPONDER, _OTHER_SENDER = 14, 17, 18
# With the second, these senders are TIS-B, and those have an address that is not ICAO's.
_FROM_THE_GROUND, _OWN_ADDRESS = (2, 5), (1, 5)
_PAIR_S, _VELOCITY_S = 10.0, 3.0
_LAST_BAROMETRIC_TYPE = 18


@dataclass
class _Aircraft:
    callsign: str = ""
    category: Category | None = None
    nac_p: float = math.nan
    # Frames with their times: the last velocity, and the last position of each parity.
    velocity: tuple[float, dict[str, Any]] = field(default_factory=lambda: (-math.inf, {}))
    halves: dict[int, tuple[float, int, int]] = field(default_factory=dict)


class ModeSDecoder:
    def __init__(self, library: Any, position_library: Any) -> None:
        self._decode, self._place_deg = library.decode, position_library.airborne_position_pair
        self._aircraft: dict[str, _Aircraft] = {}

    def decode(self, frame: bytes, t: float) -> Position | None:
        """Return None for a frame that completes no position. Raise BadRow if it is damaged."""
        if len(frame) != _FRAME_BYTES or frame[0] >> 3 not in (_TRANSPONDER, _OTHER_SENDER):
            return None
        sender = frame[0] & 7 if frame[0] >> 3 == _OTHER_SENDER else 0
        if sender in (3, 4, 7):  # coarse TIS-B, its management, and a spare: laid out otherwise
            return None
        fields = self._decode(frame.hex())
        if not fields.get("crc_valid"):
            raise BadRow("damaged frame")
        name = "~" * (sender in _OWN_ADDRESS) + fields["icao"]
        aircraft = self._aircraft.setdefault(name, _Aircraft())
        aircraft.nac_p = fields.get("nac_p") or aircraft.nac_p
        match fields.get("bds"):
            case "0,8":
                code = f"{' DCBA'[fields['typecode']]}{fields['category']}"
                aircraft.callsign = text_of(fields["callsign"])
                aircraft.category = categories.from_adsb(code)
            case "0,9":
                aircraft.velocity = t, fields
            case "0,6":
                raise BadRow("position on the surface")
            case "0,5" if fix := self._fix(aircraft, fields, t):
                noise = sources.MLAT if sender in _FROM_THE_GROUND else sources.ADS_B
                return Position(name, aircraft.callsign, fix, noise)
        return None

    def _fix(self, aircraft: _Aircraft, fields: dict[str, Any], t: float) -> Fix | None:
        halves, parity = aircraft.halves, fields["cpr_format"]
        halves[parity] = t, fields["cpr_lat"], fields["cpr_lon"]
        if len(halves) < 2 or abs(halves[0][0] - halves[1][0]) > _PAIR_S:
            return None
        place_deg = self._place_deg(*halves[0][1:], *halves[1][1:], even_is_newer=not parity)
        if place_deg is None:
            return None
        velocity = aircraft.velocity[1] if abs(t - aircraft.velocity[0]) <= _VELOCITY_S else {}
        known = {key: value for key, value in (velocity | fields).items() if value is not None}

        def number(key: str) -> float:
            return float(known.get(key, math.nan))

        altitude_m = number("altitude") * FOOT_M
        is_barometric = fields["typecode"] <= _LAST_BAROMETRIC_TYPE
        east_mps, north_mps = east_north_mps(number("groundspeed") * KNOT_MPS, number("track"))
        return Fix(
            t,
            place_deg[0],
            place_deg[1],
            baro_altitude_m=altitude_m if is_barometric else math.nan,
            geo_altitude_m=altitude_m + (number("geo_minus_baro") * FOOT_M if is_barometric else 0),
            east_mps=east_mps,
            north_mps=north_mps,
            up_mps=number("vertical_rate") * FOOT_PER_MINUTE_MPS,
            nac_p=aircraft.nac_p,
            nac_v=number("nac_v"),
            category=aircraft.category,
        )
