"""From what was sent and what came back to latencies, restarts and missed steps."""

import bisect
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence

from saa.messages import Report
from sim.bench.results import Answers, Latency
from sim.bench.schedule import PROBE_ID, Schedule
from sim.bench.sender import Arrival


class _Progress:
    """When the reports first reached each of one intruder's stamps."""

    def __init__(self) -> None:
        self._stamps: list[float] = []
        self._arrivals_t: list[float] = []

    def note(self, measurement_t: float, arrival_t: float) -> None:
        if not self._stamps or measurement_t > self._stamps[-1]:
            self._stamps.append(measurement_t)
            self._arrivals_t.append(arrival_t)

    def delay_s(self, t: float) -> float:
        """A newer measurement's estimate uses the older ones too, and so answers them."""
        index = bisect.bisect_left(self._stamps, t)
        return self._arrivals_t[index] - t if index < len(self._stamps) else math.inf

    def has(self, t: float) -> bool:
        index = bisect.bisect_left(self._stamps, t)
        return self._stamps[index : index + 1] == [t]


def summarise(delays_s: Sequence[float]) -> Latency:
    """Percentiles by nearest rank, so each is a delay that occurred."""
    ordered_s = sorted(delays_s)
    ranked_s = (ordered_s[math.ceil(len(ordered_s) * n / 1000) - 1] for n in (500, 990, 999, 1000))
    return Latency(*(1000 * delay_s if delay_s < math.inf else None for delay_s in ranked_s))


def judge_echo(schedule: Schedule, arrivals: Sequence[Arrival]) -> Latency:
    arrival_t = {arrival.frame: arrival.t for arrival in arrivals}
    timed = (one for one in schedule.sendings if one.id and schedule.is_timed(one.t))
    return summarise([arrival_t.get(one.frame, math.inf) - one.t for one in timed])


def judge_service(schedule: Schedule, reports: Iterable[tuple[float, Report]]) -> Answers:
    """`reports` are in order, each with the time of its arrival."""
    timed = [(one.id, one.t) for one in schedule.sendings if one.id and schedule.is_timed(one.t)]
    names = {name for name, _ in timed}
    used: defaultdict[str, _Progress] = defaultdict(_Progress)
    finished: defaultdict[str, _Progress] = defaultdict(_Progress)
    served_steps, probe_pcs, rejected = set(), [], 0
    for arrival_t, report in reports:
        rejected = report.rejected
        answered = set(report.merged or ())
        for entry in report.intruders:
            used[entry.id].note(entry.measurement_t, arrival_t)
            if entry.pc_status != "partial":
                finished[entry.id].note(entry.measurement_t, arrival_t)
                answered.add(entry.id)
                if entry.id == PROBE_ID and schedule.is_timed(arrival_t):
                    probe_pcs.append(entry.pc)
        if schedule.is_timed(arrival_t) and report.status == "ok" and names <= answered:
            served_steps.add(bisect.bisect_right(schedule.step_edges_s, arrival_t))
    steps = len(schedule.step_edges_s) - 1
    return Answers(
        measurements=len(timed),
        first_report=summarise([used[name].delay_s(t) for name, t in timed]),
        finished=summarise([finished[name].delay_s(t) for name, t in timed]),
        restarts=sum(not finished[name].has(t) for name, t in timed),
        steps=steps,
        missed_steps=steps - len(served_steps),
        rejected=rejected,
        probe_pc=statistics.median(probe_pcs) if probe_pcs else None,
    )
