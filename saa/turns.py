"""Whose estimate is worked on next: the most dangerous intruder's, but in turns."""

from collections import Counter
from collections.abc import Callable

from saa.threat import Threat

# A turn is long enough for a run at the default settings. A longer run must let the others in.
PIECES_A_TURN = 10


class Turns:
    """The intruders that wait for an answer. In a step, all have a turn before any has two."""

    def __init__(self) -> None:
        # Those that have had no work since the step began.
        self.unserved: set[Threat] = set()
        self._places: dict[Threat, tuple[int, tuple[int, float]]] = {}
        self._unplaced: dict[Threat, None] = {}
        self._first_last: list[Threat] = []
        self._pieces: Counter[Threat] = Counter()

    def __bool__(self) -> bool:
        return bool(self._places or self._unplaced)

    def add(self, threat: Threat) -> None:
        """Its run starts afresh. That ends any turn it had, so frequent measurements gain none."""
        self._unplaced[threat] = None
        if threat in self._pieces:
            self._pieces[threat] += -self._pieces[threat] % PIECES_A_TURN

    def remove(self, threat: Threat) -> None:
        self.unserved.discard(threat)
        self._unplaced.pop(threat, None)
        self._places.pop(threat, None)

    def begin_step(self) -> None:
        self._pieces.clear()
        self._unplaced.update(dict.fromkeys(self._places))
        self.unserved = set(self._unplaced)

    def next(self, count: int, rank: Callable[[Threat], tuple[int, float]]) -> list[Threat]:
        """Up to `count` intruders, who stay in line until they are removed."""
        places = self._places
        if self._unplaced:
            # Ranking one that waits alone would only delay its answer.
            is_alone = not places and len(self._unplaced) == 1
            for threat in self._unplaced:
                turn = self._pieces[threat] // PIECES_A_TURN
                places[threat] = (turn, (0, 0.0) if is_alone else rank(threat))
            self._unplaced.clear()
            self._first_last = sorted(places, key=places.__getitem__)[::-1]
        while self._first_last and self._first_last[-1] not in places:
            self._first_last.pop()
        return [threat for threat in self._first_last[: -count - 1 : -1] if threat in places]

    def note_work(self, threat: Threat, pieces: int) -> None:
        self.unserved.discard(threat)
        self._pieces[threat] += pieces
        if self._pieces[threat] // PIECES_A_TURN > self._places[threat][0]:
            self._unplaced[threat] = None
