"""The account of one replay: its intruders, and every reason to doubt its reports."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass

from saa.messages import Measurement, Ownship, Report, Sighting, Status, Zone
from saa.replay.advice_log import AdviceLog
from saa.replay.hindsight import FlownPath
from saa.replay.intruder import Intruder
from saa.replay.passes import find_passes
from saa.replay.timeline import Timeline

# A whole warning would fit into a longer silence.
_NOTABLE_SILENCE_S = 15.0
_TRAILING_S = 5.0
_MAX_REFUSAL_KINDS = 10


@dataclass
class Refusals:
    """Refusals whose causes differ only in ids and numbers."""

    first_cause: str
    count: int = 0


class History:
    """Give it every message and report in order, and then call `finish`."""

    def __init__(self, zone: Zone, labels: dict[str, str], advice: AdviceLog) -> None:
        self.zone = zone
        self.advice = advice
        self.timeline = Timeline()
        self.intruders: list[Intruder] = []  # After `finish`: the most dangerous first.
        self.start_s = self.end_s = math.nan
        self.statuses: Counter[Status] = Counter()
        self.first_of_status_s: dict[Status, float] = {}
        self.refusals: dict[str, Refusals] = {}
        self.silences_s: list[tuple[float, float]] = []
        self.unreported_measurements = 0
        self.on_ground: set[str] = set()  # After `finish`: those that never left it.
        self.merged: dict[str, str | None] = {}
        self._labels = labels
        self._by_name: dict[str, Intruder] = {}
        self._reported: set[str] = set()
        self.own = FlownPath()
        self.others: defaultdict[str, FlownPath] = defaultdict(FlownPath)
        # Only the next report tells which leg these belong to, and whether they are in the window.
        self._new_measurements: list[Measurement] = []
        self._new_refusals: list[str] = []
        self._is_geodetic = False

    @property
    def report_count(self) -> int:
        return self.statuses.total()

    def add_measurement(self, message: Measurement) -> None:
        self._new_measurements.append(message)

    def add_refusal(self, cause: str) -> None:
        self._new_refusals.append(cause)

    def add_step(self, ownship: Ownship | None, report: Report, *, warming_up: bool) -> float:
        """Take a report, and its ownship message if any. Return their place on the timeline."""
        elapsed_s = self.timeline.advance(report.t)
        if ownship and ownship.t == report.t:  # Otherwise the engine has set the message aside.
            self._is_geodetic = ownship.geodetic is not None
            self.own.add(elapsed_s, ownship)
        if ownship is None or ownship.t == report.t:
            self._place_measurements()
        self.advice.add(elapsed_s, report, warming_up=warming_up)
        if not warming_up:
            self._count_refusals()
            self._add_report(elapsed_s, report)
        self._new_refusals.clear()
        return elapsed_s

    def finish(self) -> None:
        """Work out each pass, and rank the intruders. There must have been a report."""
        self.unreported_measurements = sum(
            abs(self.timeline.elapsed_s(message.t) - self.end_s) > _TRAILING_S
            for message in self._new_measurements
        )
        self._place_measurements()
        for name, found in find_passes(self.own, self.others, self.zone, self.start_s).items():
            self._intruder(name).closest = found
        self.on_ground = {name for name, path in self.others.items() if not path.has_flown}
        self.intruders = sorted(self._by_name.values(), key=Intruder.danger)

    def _add_report(self, elapsed_s: float, report: Report) -> None:
        if not self.statuses:
            self.start_s = elapsed_s
        elif elapsed_s - self.end_s > _NOTABLE_SILENCE_S:
            self.silences_s.append((self.end_s, elapsed_s))
        self.end_s = elapsed_s
        self.statuses[report.status] += 1
        self.first_of_status_s.setdefault(report.status, elapsed_s)
        self.merged.update(report.merged or {})
        for entry in report.intruders:
            self._intruder(entry.id).add(elapsed_s, entry)
        reported = {entry.id for entry in report.intruders}
        for name in self._reported - reported:
            self._by_name[name].lose(elapsed_s)
        self._reported = reported

    def _intruder(self, name: str) -> Intruder:
        if name not in self._by_name:
            self._by_name[name] = Intruder(name, self._labels.get(name, ""))
        return self._by_name[name]

    def _place_measurements(self) -> None:
        for message in filter(self._shares_frame, self._new_measurements):
            # Hindsight needs to know whose position it is, and where, without the tracker.
            if message.id and not message.polar:
                self.others[message.id].add(self.timeline.elapsed_s(message.t), message)
        self._new_measurements.clear()

    def _shares_frame(self, message: Sighting) -> bool:
        return (message.geodetic is not None) == self._is_geodetic

    def _count_refusals(self) -> None:
        for cause in self._new_refusals:
            kind = re.sub(r"'.*'|\".*\"|-?\d[\d.e+-]*", "", cause)
            if kind not in self.refusals and len(self.refusals) >= _MAX_REFUSAL_KINDS:
                kind, cause = "", "other causes"
            self.refusals.setdefault(kind, Refusals(cause[:300])).count += 1
