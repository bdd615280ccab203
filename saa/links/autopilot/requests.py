"""Asks the autopilot for messages and parameters, again and again.

A reboot or a ground station may undo a request at any time, and nothing says so. Parameters are
only read.
"""

import math
from collections import Counter

from saa.links.autopilot.firmware import ARDUPILOT
from saa.links.autopilot.speaker import ACCEPTED, NO_ANSWER, NOT_NOW, Command, Speaker
from saa.links.autopilot.telemetry import Telemetry

TRAFFIC = "ADSB_VEHICLE"
# ArduPilot sends one aircraft an interval. This is the most that ArduPlane allows, and takes its
# usual list of 25 well within a second.
_TRAFFIC_HZ = 40.0
# Traffic is first, so that no position comes without it.
_RATES_HZ = {
    **{TRAFFIC: _TRAFFIC_HZ, "GLOBAL_POSITION_INT": 10.0, "SCALED_PRESSURE": 2.0},
    **dict.fromkeys(("EXTENDED_SYS_STATE", "GPS_RAW_INT", "HOME_POSITION", "SYSTEM_TIME"), 1.0),
}
_ARDUPILOT_HZ = dict.fromkeys(("TERRAIN_REPORT", "FENCE_STATUS", "WIND"), 1.0)
_OTHERS_HZ = {"WIND_COV": 1.0}
_ROUND_S, _HASTY_ROUND_S = 5.0, 1.5
# A stream that comes at this share of its rate is left alone, so that a faster one is not slowed.
_ENOUGH = 0.6
_READS_A_TICK = 4


class Requests:
    """`results` has the last answer to each request. `more_hz` adds to the messages."""

    def __init__(self, speaker: Speaker, telemetry: Telemetry, more_hz: dict[str, float]) -> None:
        self.results: dict[str, str] = {}
        self._speaker, self._telemetry, self._more_hz = speaker, telemetry, more_hz
        self._spell, self._round_s = 0, -math.inf
        self._counts: Counter[str] = Counter()
        self._streams: list[tuple[str, float]] = []
        self._names: list[str] = []
        self._asked: tuple[str, Command] | None = None

    def tick(self, parameters: list[str]) -> None:
        speaker, telemetry = self._speaker, self._telemetry
        if self._spell != telemetry.spells:
            self._spell, self._round_s = telemetry.spells, -math.inf
            self.results, self._asked = {}, None
        is_wanting = telemetry.age_s("GLOBAL_POSITION_INT") > _HASTY_ROUND_S
        is_wanting |= self.results.get(TRAFFIC, NO_ANSWER) == NO_ANSWER
        since_s = speaker.clock_s() - self._round_s
        if since_s >= (_HASTY_ROUND_S if is_wanting else _ROUND_S):
            self._begin_round(since_s, parameters)
        # An answer does not say which message it is for, so they are asked for one at a time.
        if self._asked and (result := self._asked[1].result):
            if result != NO_ANSWER or self.results.get(self._asked[0]) != ACCEPTED:
                self.results[self._asked[0]] = result
            self._asked = None
        if self._streams and not self._asked:
            name, rate_hz = self._streams.pop(0)
            number = getattr(speaker.dialect, f"MAVLINK_MSG_ID_{name}")
            self._asked = name, speaker.command("SET_MESSAGE_INTERVAL", number, 1e6 / rate_hz)
        for name in self._names[:_READS_A_TICK]:
            speaker.send("PARAM_REQUEST_READ", *speaker.target, name.encode(), -1)
        del self._names[:_READS_A_TICK]

    def _begin_round(self, since_s: float, parameters: list[str]) -> None:
        counts, is_ardupilot = self._telemetry.counts, self._telemetry.maker == ARDUPILOT
        rates_hz = _RATES_HZ | self._more_hz | (_ARDUPILOT_HZ if is_ardupilot else _OTHERS_HZ)

        def is_short(name: str, rate_hz: float) -> bool:
            may_come = self.results.get(name, NO_ANSWER) in (ACCEPTED, NOT_NOW, NO_ANSWER)
            return may_come and counts[name] - self._counts[name] < _ENOUGH * rate_hz * since_s

        self._streams = [one for one in rates_hz.items() if one[0] == TRAFFIC or is_short(*one)]
        self._round_s, self._counts, self._names = (
            self._speaker.clock_s(),
            counts.copy(),
            parameters,
        )
