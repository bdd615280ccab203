"""The advice that a replay's reports would have drawn. Nothing flies it: the loop is open."""

import bisect
from itertools import dropwhile, groupby
from typing import NamedTuple

from msgspec.structs import replace

from saa.advice.advisor import Advisor, has_targets, is_news
from saa.messages import Advice, Report
from saa.settings import AvoidanceSettings


class Change(NamedTuple):
    """From `start_s` to the next change, this was the advice."""

    start_s: float
    advice: Advice

    @property
    def is_manoeuvre(self) -> bool:
        action = self.advice.action
        # With no ground track, a turn has no target.
        steers = has_targets(self.advice) or action == "turn right"
        return steers and action not in ("resume course", "no data")


class AdviceLog:
    """Times are on the recording's timeline. Memory grows only when the advice changes."""

    def __init__(self, limits: AvoidanceSettings) -> None:
        self.vehicle = limits.vehicle
        self.changes: list[Change] = []
        self._advisor = Advisor(limits, with_bands=False)

    def add(self, elapsed_s: float, report: Report, *, warming_up: bool) -> None:
        advice = self._advisor.advise(report)
        if not warming_up and is_news(advice, self.changes[-1].advice if self.changes else None):
            self.changes.append(Change(elapsed_s, replace(advice, plan=None)))

    def manoeuvres(self) -> list[list[Change]]:
        """Each unbroken run of advice to manoeuvre, followed by the advice that ends it, if any."""
        runs: list[list[Change]] = []
        for is_manoeuvre, changes in groupby(self.changes, lambda change: change.is_manoeuvre):
            if is_manoeuvre:
                runs.append(list(changes))
            elif runs:
                runs[-1].append(next(changes))
        return runs

    def at(self, elapsed_s: float) -> Change:
        after = bisect.bisect(self.changes, elapsed_s, key=lambda change: change.start_s)
        return self.changes[max(after - 1, 0)]

    def manoeuvres_for(self, name: str, critical_s: float) -> list[list[Change]]:
        """Each from where it names an intruder, or else from the advice in force at `critical_s`.

        Advice weighs every intruder, but names only one.
        """
        in_force = self.at(critical_s)

        def is_unrelated(change: Change) -> bool:
            return not (change.is_manoeuvre and (change.advice.id == name or change is in_force))

        return [rest for run in self.manoeuvres() if (rest := list(dropwhile(is_unrelated, run)))]
