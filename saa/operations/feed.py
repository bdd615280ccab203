"""A subscription for a command, which logs what it cannot read and goes on."""

import logging
from collections.abc import Callable
from typing import TypeVar

from saa.errors import MessageError
from saa.operations.subscription import Subscription
from saa.operations.throttle import Throttle
from saa.text import printable

_log = logging.getLogger(__name__)
_Message = TypeVar("_Message")

_LOG_INTERVAL_S = 10.0


class Feed(Subscription[_Message]):
    """An unreadable message counts as no message."""

    # A wrong address would otherwise fill the log, a line a message.
    _throttle = Throttle()

    def receive(self, timeout_s: float) -> _Message | None:
        return self._leniently(super().receive, timeout_s)

    def latest(self, timeout_s: float) -> _Message | None:
        return self._leniently(super().latest, timeout_s)

    def _leniently(
        self, read: Callable[[float], _Message | None], timeout_s: float
    ) -> _Message | None:
        try:
            return read(timeout_s)
        except MessageError as error:
            address = self.connection.address
            if self._throttle.is_due(address, _LOG_INTERVAL_S):
                _log.warning("cannot read what %s sends: %s", address, printable(str(error)))
            return None
