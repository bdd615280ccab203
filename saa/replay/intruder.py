"""What the reports said about one intruder, set against how near it came."""

import bisect
import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from saa.messages import ALERT_RANK, Alert, ConflictType, GiveWay, IntruderReport
from saa.replay.passes import Pass


class Spell(NamedTuple):
    """From `start_s` to the next spell, the reports said this."""

    start_s: float
    alert: Alert
    conflict_type: ConflictType
    give_way: GiveWay


class Intruder:
    """Times are on the recording's timeline. Memory grows only when the verdict changes."""

    def __init__(self, name: str, label: str) -> None:
        self.name = name
        self.label = label
        self.closest: Pass | None = None
        self.peak: IntruderReport | None = None
        self.peak_s = 0.0
        self.highest_alert: Alert = "none"
        self.first_alert: Spell | None = None
        # When a report first doubted its fixes, and why.
        self.first_doubt: tuple[float, str] | None = None
        self._spells: list[Spell] = []

    def add(self, elapsed_s: float, entry: IntruderReport) -> None:
        if self.peak is None or entry.pc > self.peak.pc:
            self.peak, self.peak_s = entry, elapsed_s
        if entry.doubt and not self.first_doubt:
            self.first_doubt = elapsed_s, entry.doubt
        verdict = (entry.alert, entry.conflict_type, entry.give_way)
        if self._spells and self._spells[-1][1:] == verdict:
            return
        self._spells.append(Spell(elapsed_s, *verdict))
        if ALERT_RANK[entry.alert] > ALERT_RANK[self.highest_alert]:
            self.highest_alert = entry.alert
            self.first_alert = self.first_alert or self._spells[-1]

    def lose(self, elapsed_s: float) -> None:
        """It is in no report from here on."""
        self._spells.append(Spell(elapsed_s, "none", "unknown", None))

    @property
    def entries_s(self) -> tuple[float, ...]:
        return self.closest.entries_s if self.closest else ()

    @property
    def is_notable(self) -> bool:
        return bool(self.entries_s) or self.highest_alert != "none"

    @property
    def critical_s(self) -> float:
        """The entry into the zone that goes with the closest approach, or else that approach."""
        if self.closest is None:
            return self.peak_s
        at_s = self.closest.at_s
        earlier_s = [entry_s for entry_s in self.entries_s if entry_s <= at_s]
        return earlier_s[-1] if earlier_s else min(self.entries_s, default=at_s)

    def danger(self) -> tuple[bool, int, float, float]:
        """Sorts the most dangerous first. Distance settles what sampling noise would."""
        resolved = self.peak is not None and self.peak.pc_status != "floor"
        pc = float(f"{self.peak.pc:.1e}") if self.peak and resolved else 0.0
        distance_m = self.closest.distance_m if self.closest else math.inf
        return not self.entries_s, -ALERT_RANK[self.highest_alert], -pc, distance_m

    def rising_alerts(self) -> list[Spell]:
        """Each time that its alert came on, or went up."""
        pairs = pairwise([Spell(0.0, "none", "unknown", None), *self._spells])
        return [new for old, new in pairs if ALERT_RANK[new.alert] > ALERT_RANK[old.alert]]

    def unalerted_entries(self) -> int:
        """How often it entered the zone with no alert on, not counting where it was first seen."""
        entries_s = self.entries_s[bool(self.closest and self.closest.starts_inside) :]
        indices = (self._spell_index(entry_s) for entry_s in entries_s)
        return sum(index < 0 or self._spells[index].alert == "none" for index in indices)

    def warning_times_s(self, horizon_s: float) -> dict[Alert, float]:
        """For each level, how long before the critical moment it, or a higher one, came on.

        At an entry the level must still be on. At a miss it may have cleared within the horizon.
        """
        critical_s = self.critical_s
        oldest = self._spell_index(critical_s - (0.0 if self.entries_s else horizon_s))
        times_s: dict[Alert, float] = {}
        for level, rank in ALERT_RANK.items():
            for index in range(self._spell_index(critical_s), -1, -1) if rank else ():
                spell = self._spells[index]
                if ALERT_RANK[spell.alert] >= rank:
                    times_s[level] = critical_s - spell.start_s
                elif level in times_s or index <= oldest:
                    break
        return times_s

    def ruling(self, horizon_s: float) -> tuple[ConflictType, GiveWay]:
        """The type that held longest in the horizon before the critical moment.

        Where there was none then, it is the type at the peak of Pc.
        """
        end_s = self.critical_s
        first, last = max(self._spell_index(end_s - horizon_s), 0), self._spell_index(end_s)
        held_s: defaultdict[tuple[ConflictType, GiveWay], float] = defaultdict(float)
        for spell in reversed(self._spells[first : last + 1] or self._spells[:1]):
            start_s = max(spell.start_s, self.critical_s - horizon_s)
            held_s[spell.conflict_type, spell.give_way] += end_s - start_s
            end_s = start_s
        if self.peak and self.peak.pc_status != "floor":
            held_s[self.peak.conflict_type, self.peak.give_way] += 0.0
        return max(
            held_s,
            key=lambda ruling: (ruling[0] != "unknown", ruling[0] != "none", held_s[ruling]),
            default=("unknown", None),
        )

    def _spell_index(self, elapsed_s: float) -> int:
        return bisect.bisect(self._spells, elapsed_s, key=lambda spell: spell.start_s) - 1
