"""Where a link's fixes leave it as messages, with an account of those that do not."""

import math
from collections.abc import Iterable

from saa.decoders.encoder import FixEncoder, Repeat
from saa.decoders.file_log import BadRow
from saa.decoders.fixes import Position, check_fix
from saa.links.link_log import LinkLog
from saa.messages import Input, Measurement, Ownship, Sighting


class Outlet:
    """`ownship_t` is the stamp of the newest ownship message."""

    def __init__(self, link_log: LinkLog, ignored: Iterable[str] = ()) -> None:
        self.ownship_t = -math.inf
        self._link_log = link_log
        self._ignored = {name.strip().casefold() for name in ignored} - {""}
        self._encoder = FixEncoder()

    def ignores(self, *names: str) -> bool:
        return bool(self._ignored & {name.casefold() for name in names})

    def pass_on(self, position: Position, now_t: float, *, is_own: bool = False) -> list[Input]:
        """Return the message, or none."""
        name, callsign, fix, noise = position
        if not is_own and self.ignores(name, callsign):
            self._link_log.skip("named by --ignore")
            return []

        def fault(reason: str) -> None:
            self._link_log.fault(reason, name)

        try:
            check_fix(name, fix)
            kind: type[Sighting] = Ownship if is_own else Measurement
            message = self._encoder.message(kind, name, fix, noise, now_t, fault)
        except Repeat as reason:
            self._link_log.skip(str(reason))
        except BadRow as reason:
            self._link_log.fault(str(reason), f"{name} by {now_t - fix.t:.1f} s")
        else:
            self.ownship_t = fix.t if is_own else self.ownship_t
            return [message]
        return []
