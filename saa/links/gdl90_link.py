"""GDL 90 from a receiver such as a Stratux or a uAvionix."""

from collections.abc import Iterable, Iterator

from saa.decoders.file_log import BadRow
from saa.decoders.gdl90 import HEARTBEAT, OWNSHIP, TRAFFIC, Gdl90Decoder, status_of
from saa.links.link import Condition, Link
from saa.links.link_log import LinkLog
from saa.links.outlet import Outlet
from saa.messages import Input


class Gdl90Link(Link):
    """With `gives_ownship`, the receiver's own position is the ownship."""

    def __init__(
        self, link_log: LinkLog, ignored: Iterable[str] = (), *, gives_ownship: bool = False
    ) -> None:
        super().__init__(link_log, Outlet(link_log, ignored), gives_ownship=gives_ownship)
        self._decoder = Gdl90Decoder()
        self._needs_maintenance = False

    def receive(self, data: bytes, now_t: float) -> Iterator[Input]:
        for message in self._decoder.messages(data):
            if not message:
                self._link_log.fault("damaged GDL 90 data")
                continue
            self.heard_t = now_t
            if message[0] == HEARTBEAT:
                self._needs_maintenance = status_of(message).needs_maintenance
            elif message[0] == TRAFFIC or (message[0] == OWNSHIP and self._gives_ownship):
                try:
                    position = self._decoder.position(message, now_t)
                except BadRow as reason:
                    self._link_log.skip(str(reason))
                    continue
                if position:
                    yield from self._outlet.pass_on(position, now_t, is_own=message[0] == OWNSHIP)

    def restart(self) -> None:
        self._decoder.restart()

    def condition(self, now_t: float) -> Condition:
        if self._needs_maintenance:
            return Condition("degraded", ("the receiver says that it needs maintenance",))
        return Condition()
