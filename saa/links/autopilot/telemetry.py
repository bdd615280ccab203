"""What the ownship's autopilot has lately said."""

import math
import struct
from collections import Counter
from collections.abc import Callable

from saa.decoders.mavlink_frames import Message, load_dialect
from saa.links.autopilot.firmware import PX4, Firmware, firmware_of

# After this long without a heartbeat it may have rebooted, or changed its mode, unseen.
SILENCE_S = 2.5
_EXPIRY_S = 3.0
_MAX_PARAMETERS = 5000


class Telemetry:
    """`spells` counts spells of contact. A reboot or a silence ends one, and all is forgotten."""

    def __init__(self, clock_s: Callable[[], float]) -> None:
        self.spells = 0
        self.firmware: Firmware | None = None
        self.parameters: dict[str, float] = {}
        self.counts: Counter[str] = Counter()
        self._clock_s, self._dialect = clock_s, load_dialect()
        self._latest: dict[str, tuple[float, Message]] = {}

    def note(self, message: Message) -> None:
        kind = message.get_type()
        _, before = self._latest.get(kind, (0.0, None))
        has_rebooted = (
            getattr(message, "time_boot_ms", 0) < getattr(before, "time_boot_ms", 0) - 1000
        )
        if has_rebooted or (kind == "HEARTBEAT" and self.age_s(kind) > SILENCE_S):
            self.spells, self.parameters = self.spells + 1, {}
            self._latest = {key: one for key, one in self._latest.items() if key == "HEARTBEAT"}
        self._latest[kind] = self._clock_s(), message
        self.counts[kind] += 1
        if kind == "HEARTBEAT":
            self.firmware = firmware_of(message)
        elif kind == "PARAM_VALUE" and len(self.parameters) < _MAX_PARAMETERS:
            value = message.param_value
            if self.maker == PX4 and message.param_type != self._dialect.MAV_PARAM_TYPE_REAL32:
                [value] = struct.unpack("<i", struct.pack("<f", value))  # It sends the bytes.
            if math.isfinite(value):
                self.parameters[message.param_id] = value

    def age_s(self, kind: str) -> float:
        return self._clock_s() - self._latest[kind][0] if kind in self._latest else math.inf

    def latest(self, kind: str, oldest_s: float = _EXPIRY_S) -> Message | None:
        return (
            self._latest[kind][1] if kind in self._latest and self.age_s(kind) <= oldest_s else None
        )

    def field(self, kind: str, name: str, otherwise: int = 0) -> int:
        """Of a recent message."""
        return int(getattr(self.latest(kind), name, otherwise))

    def quantity(self, name: str, factor: float = 1.0) -> float:
        """A parameter in SI units, or NaN if it has not been read."""
        return self.parameters.get(name, math.nan) * factor

    @property
    def maker(self) -> int:
        return self.field("HEARTBEAT", "autopilot", -1)

    @property
    def mode(self) -> int:
        return self.field("HEARTBEAT", "custom_mode", -1)

    @property
    def is_armed(self) -> bool:
        return bool(self.field("HEARTBEAT", "base_mode") & self._dialect.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def is_on_ground(self) -> bool:
        state = self.field("EXTENDED_SYS_STATE", "landed_state")
        return not self.is_armed or state == self._dialect.MAV_LANDED_STATE_ON_GROUND

    @property
    def has_failsafe(self) -> bool:
        """A breach of the fence does not show in the heartbeat."""
        is_critical = self.field("HEARTBEAT", "system_status") >= self._dialect.MAV_STATE_CRITICAL
        return is_critical or bool(self.field("FENCE_STATUS", "breach_status"))

    @property
    def item(self) -> int:
        """The mission's current item, or -1."""
        return self.field("MISSION_CURRENT", "seq", -1)
