"""Notices an autopilot that relays its traffic too slowly for a warning to come in time.

ArduPilot sends one aircraft in each ADSB_VEHICLE interval, so at 1 Hz each of twelve aircraft is
heard every 12 s. Poor reception differs: it slows some aircraft, and not all of them.
"""

import math

from saa.messages import Heartbeat

SENSOR = "mavlink traffic rate"
LONGEST_ROUND_S = 5.0
TOO_SLOW = (
    f"traffic is too slow: no aircraft is relayed within {LONGEST_ROUND_S:g} s of its last report; "
    "raise the rate of ADSB_VEHICLE (ArduPilot: SRx_ADSB), or lower ADSB_LIST_RADIUS"
)
_REPORTS_TO_JUDGE = 3
_EMPTY_SKY_S = 30.0
_HEARTBEAT_S = 0.5


class TrafficRate:
    """Times are those of arrival."""

    def __init__(self) -> None:
        self.has_been_slow = False
        # Since `_quick_t`, no aircraft has been heard twice within a round.
        self._quick_t = self._newest_t = self._heartbeat_t = -math.inf
        self._slow_reports = 0
        self._heard_t: dict[int, float] = {}

    def note(self, address: int, t: float) -> None:
        """An aircraft has been relayed."""
        since_s = t - self._heard_t.pop(address, -math.inf)
        if since_s <= LONGEST_ROUND_S or abs(t - self._newest_t) > _EMPTY_SKY_S:
            self._quick_t, self._slow_reports = t, 0
        else:
            self._slow_reports += 1
        self._heard_t[address] = self._newest_t = t
        while abs(t - self._heard_t[oldest := next(iter(self._heard_t))]) > LONGEST_ROUND_S:
            del self._heard_t[oldest]
        self.has_been_slow |= self.is_slow(t)

    def is_slow(self, t: float) -> bool:
        return (
            self._slow_reports >= _REPORTS_TO_JUDGE
            and self._newest_t - self._quick_t > LONGEST_ROUND_S
            and t - self._newest_t <= _EMPTY_SKY_S
        )

    def heartbeat(self, t: float) -> Heartbeat | None:
        """Return one if it is due. Its stamp is when traffic last came in time.

        So the service says `stale_sensor` for just as long as the traffic is slow.
        """
        if not self.has_been_slow or abs(t - self._heartbeat_t) < _HEARTBEAT_S:
            return None
        self._heartbeat_t = t
        if self.is_slow(t):
            return Heartbeat(t=self._quick_t, sensor=SENSOR, state="degraded", notes=(TOO_SLOW,))
        return Heartbeat(t=t, sensor=SENSOR)
