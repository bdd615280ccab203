"""Where a link's fixes leave it as messages, with an account of those that do not."""

import math
from collections.abc import Iterable

from saa.decoders.encoder import FixEncoder, Repeat
from saa.decoders.file_log import BadRow
from saa.decoders.fixes import Fix
from saa.decoders.sources import Noise
from saa.links.link_log import LinkLog
from saa.messages import Input, Measurement, Ownship


class Outlet:
    """`ownship_t` is the stamp of the newest ownship message."""

    def __init__(self, link_log: LinkLog, ignored: Iterable[str] = ()) -> None:
        self.ownship_t = -math.inf
        self._link_log = link_log
        self._ignored = {name.strip().casefold() for name in ignored} - {""}
        self._encoder = FixEncoder()

    def ownship(self, name: str, fix: Fix, noise: Noise, now_t: float) -> list[Input]:
        """Return the message, or none."""
        if messages := self._messages(Ownship, name, fix, noise, now_t):
            self.ownship_t = fix.t
        return messages

    def intruder(
        self, name: str, fix: Fix, noise: Noise, now_t: float, callsign: str
    ) -> list[Input]:
        """Return the message, or none."""
        if self._ignored & {name.casefold(), callsign.casefold()}:
            self._link_log.skip("named by --ignore")
            return []
        return self._messages(Measurement, name, fix, noise, now_t)

    def _messages(
        self, kind: type[Ownship | Measurement], name: str, fix: Fix, noise: Noise, now_t: float
    ) -> list[Input]:
        def fault(reason: str) -> None:
            self._link_log.fault(reason, name)

        try:
            return [self._encoder.message(kind, name, fix, noise, now_t, fault)]
        except Repeat as reason:
            self._link_log.skip(str(reason))
        except BadRow as reason:
            self._link_log.fault(str(reason), f"{name} by {now_t - fix.t:.1f} s")
        return []
