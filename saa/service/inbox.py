"""Messages that have been read and not yet used, and what is dropped when they pile up.

They are used in order. Once the oldest has waited too long, only the newest of each aircraft are
kept, and the most urgent go first.
"""

import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

from saa.messages import Heartbeat, Input, Measurement
from saa.tracking.management import MAX_TRACKS

_LONGEST_WAIT_S = 0.1
# Two, because the tracker needs a second message to bear out a wild one, or to outvote it.
_KEPT_AN_AIRCRAFT = 2
_KEPT_WITHOUT_ID = 1000
# Returns without an id may be of anything, so they go ahead of traffic that is not yet a threat.
_UNNAMED_URGENCY_S = 30.0


class Arrival(NamedTuple):
    """A message, when it was read, and the earliest that it can have reached the socket."""

    message: Input
    read_s: float
    earliest_s: float


class Inbox:
    """`urgency_s` says how soon a measurement's aircraft could matter."""

    def __init__(self, urgency_s: Callable[[Measurement], float]) -> None:
        self.dropped = 0
        self._urgency_s = urgency_s
        self._in_order: deque[Arrival] = deque()
        self._piles: dict[Hashable, list[Arrival]] = {}
        self._urgencies_s: dict[Hashable, float] = {}

    def __bool__(self) -> bool:
        return bool(self._in_order or self._piles)

    def add(self, arrival: Arrival) -> None:
        self._in_order.append(arrival)

    def is_behind(self, now_s: float) -> bool:
        queue = self._in_order
        return bool(self._piles or (queue and now_s - queue[0].read_s > _LONGEST_WAIT_S))

    def in_order(self) -> Iterator[Arrival]:
        """Take messages out one by one, for as long as the caller asks."""
        while self._in_order:
            yield self._in_order.popleft()

    def by_urgency(self) -> Iterator[Arrival]:
        """The same when behind. Beyond the room for tracks, the least urgent are dropped."""
        self._pile_up()
        order = sorted(self._piles, key=self._urgencies_s.__getitem__)
        for key in order[MAX_TRACKS:]:
            self.dropped += len(self._remove(key))
        return self._take(order[:MAX_TRACKS])

    def _take(self, keys: list[Hashable]) -> Iterator[Arrival]:
        for key in keys:
            pile = self._piles[key]
            while len(pile) > 1:
                yield pile.pop(0)
            yield self._remove(key)[0]

    def _remove(self, key: Hashable) -> list[Arrival]:
        del self._urgencies_s[key]
        return self._piles.pop(key)

    def _pile_up(self) -> None:
        for arrival in self.in_order():
            message = arrival.message
            if isinstance(message, Measurement):
                key: Hashable = message.id
            else:
                key = (message.sensor,) if isinstance(message, Heartbeat) else ()
            if (pile := self._piles.get(key)) is None:
                self._piles[key], self._urgencies_s[key] = [arrival], self._rank_s(message)
                continue
            pile.append(arrival)
            if len(pile) > (_KEPT_WITHOUT_ID if key is None else _KEPT_AN_AIRCRAFT):
                del pile[0]
                self.dropped += 1

    def _rank_s(self, message: Input) -> float:
        if not isinstance(message, Measurement):
            return -1.0 if isinstance(message, Heartbeat) else -2.0
        return _UNNAMED_URGENCY_S if message.id is None else self._urgency_s(message)


# A loop that is away this long has been frozen.
_FREEZE_S = 0.5
# After that, old input may still be in the system's buffers while the socket looks empty.
_THAW_S = 0.25


class ArrivalBound:
    """`at_s` is when the socket was last known to be empty: whatever is read came later."""

    def __init__(self, now_s: float) -> None:
        self.at_s = now_s
        self._looked_s = math.inf
        self._thawed_s = -math.inf

    def note_look(self, began_s: float, *, was_empty: bool) -> None:
        if began_s - self._looked_s > _FREEZE_S:
            self._thawed_s = began_s + _THAW_S
        self._looked_s = began_s
        if was_empty and began_s >= self._thawed_s:
            self.at_s = began_s
