"""GDL 90, as Stratux and uAvionix receivers send it: Garmin's interface 560-1058-00, revision A."""

import binascii
import re
from collections.abc import Iterator
from math import nan
from typing import NamedTuple

from saa.decoders import categories, sources
from saa.decoders.file_log import BadRow
from saa.decoders.fixes import Fix, Position, check_broadcast_fix, east_north_mps, text_of
from saa.decoders.repeats import Repeats
from saa.decoders.units import FOOT_M, FOOT_PER_MINUTE_MPS, KNOT_MPS

HEARTBEAT, OWNSHIP, TRAFFIC = 0, 10, 20
_LENGTHS = {HEARTBEAT: 7, OWNSHIP: 28, TRAFFIC: 28}
_FLAG = b"\x7e"
_ESCAPED = re.compile(b"\x7d(.)", re.DOTALL)
_LONGEST_FRAME_BYTES = 1024
_UNKNOWN_12_BITS, _UNKNOWN_CLIMB = 0xFFF, -0x800
_AIRBORNE, _EXTRAPOLATED, _TRUE_TRACK = 8, 4, 1
_REBROADCAST, _OWN_ADDRESSES = (2, 3), (1, 3)


class Status(NamedTuple):
    """What a heartbeat says. `clock_s` counts from midnight UTC, and is NaN without UTC."""

    clock_s: float
    needs_maintenance: bool


class Gdl90Decoder:
    """Takes bytes in pieces of any size."""

    def __init__(self) -> None:
        self._rest = b""
        self._repeats = Repeats()

    def restart(self) -> None:
        self._rest = b""

    def messages(self, more: bytes) -> Iterator[bytes]:
        """Yield each whole message, whose first byte is its kind. A damaged one is empty."""
        *frames, rest = (self._rest + more).split(_FLAG)
        self._rest = rest[-_LONGEST_FRAME_BYTES:]
        for frame in filter(None, frames):
            frame = _ESCAPED.sub(lambda match: bytes([match[1][0] ^ 0x20]), frame)
            message, checksum = frame[:-2], int.from_bytes(frame[-2:], "little")
            # This is the usual CRC-CCITT, without the two zero bytes that flush it.
            expected = binascii.crc_hqx(message[:-2], 0) ^ int.from_bytes(message[-2:])
            is_whole = message and len(message) >= _LENGTHS.get(message[0], 0)
            yield message if is_whole and checksum == expected else b""

    def position(self, report: bytes, t: float) -> Position | None:
        """Of an ownship or traffic report, or None if it is not newly heard. May raise BadRow."""
        address_kind, flags = report[1] & 0xF, report[12] & 0xF
        if flags & _EXTRAPOLATED:
            return None  # The receiver's guess would hide that the aircraft is no longer heard.
        altitude, speed = int.from_bytes(report[11:13]) >> 4, int.from_bytes(report[14:16]) >> 4
        climb = (int.from_bytes(report[15:17]) + 0x800 & 0xFFF) - 0x800
        # A heading is not a track.
        track_deg = report[17] * 360 / 256 if flags & 3 == _TRUE_TRACK else nan
        velocity_mps = east_north_mps(
            nan if speed == _UNKNOWN_12_BITS else speed * KNOT_MPS, track_deg
        )
        fix = Fix(
            t,
            int.from_bytes(report[5:8], signed=True) * 180 / 2**23,
            int.from_bytes(report[8:11], signed=True) * 180 / 2**23,
            baro_altitude_m=nan
            if altitude == _UNKNOWN_12_BITS
            else (25 * altitude - 1000) * FOOT_M,
            east_mps=velocity_mps[0],
            north_mps=velocity_mps[1],
            up_mps=nan if climb == _UNKNOWN_CLIMB else 64 * climb * FOOT_PER_MINUTE_MPS,
            nac_p=report[13] & 0xF,
            on_ground=not flags & _AIRBORNE,
            category=categories.from_mavlink_emitter(report[18]),
        )
        if fix.latitude_deg == fix.longitude_deg == 0:
            raise BadRow("report with no position")
        name = "~" * (address_kind in _OWN_ADDRESSES) + report[2:5].hex().upper()
        check_broadcast_fix(name, fix)
        if report[0] == OWNSHIP:
            return Position("ownship", "", fix, sources.GDL_90_UNIT)
        if self._repeats.is_one(name, fix):
            return None
        noise = sources.MLAT if address_kind in _REBROADCAST else sources.GDL_90
        return Position(name, text_of(report[19:27].decode("ascii", "replace")), fix, noise)


def status_of(heartbeat: bytes) -> Status:
    clock_s = (heartbeat[2] >> 7 << 16) + int.from_bytes(heartbeat[3:5], "little")
    return Status(clock_s if heartbeat[2] & 1 else nan, bool(heartbeat[1] & 0x40))
