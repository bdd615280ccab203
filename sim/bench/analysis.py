"""From what was sent and what came back to latencies, restarts and missed steps."""

import bisect
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence

from saa.messages import Report
from sim.bench.open_loop import Arrival
from sim.bench.results import Answers, Latency
from sim.bench.schedule import PROBE_ID, Schedule

# Even an idle step's report takes a moment to arrive, so steps begin this share of one earlier.
_IDLE_DELAY_SHARE = 0.05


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
    idle_ts, served_ts, probe_pcs, rejected = [], [], [], 0
    for arrival_t, report in reports:
        rejected = report.rejected
        if arrival_t < schedule.sendings[0].t:
            idle_ts.append(arrival_t)
        answered = set(report.merged or ())
        for entry in report.intruders:
            used[entry.id].note(entry.measurement_t, arrival_t)
            if entry.pc_status != "partial":
                finished[entry.id].note(entry.measurement_t, arrival_t)
                answered.add(entry.id)
                if entry.id == PROBE_ID and schedule.is_timed(arrival_t):
                    probe_pcs.append(entry.pc)
        if report.status == "ok" and names <= answered:
            served_ts.append(arrival_t)
    start_t = _first_step_t(schedule, idle_ts)
    steps = max(math.floor((schedule.ticks_s[-1] - schedule.ticks_s[0]) / schedule.step_s), 1)
    served_steps = {math.floor((t - start_t) / schedule.step_s) for t in served_ts}
    return Answers(
        measurements=len(timed),
        first_report=summarise([used[name].delay_s(t) for name, t in timed]),
        finished=summarise([finished[name].delay_s(t) for name, t in timed]),
        restarts=sum(not finished[name].has(t) for name, t in timed),
        steps=steps,
        missed_steps=len(set(range(steps)) - served_steps),
        rejected=rejected,
        probe_pc=statistics.median(probe_pcs) if probe_pcs else None,
    )


def _first_step_t(schedule: Schedule, idle_ts: Sequence[float]) -> float:
    """When the first step to judge begins, on the beat that the service kept before any traffic.

    Bins out of phase with the steps would now and then be empty with nothing amiss.
    """
    step_s = schedule.step_s
    beat_t = min(t - step_s * round((t - idle_ts[0]) / step_s) for t in idle_ts)
    timed_t = schedule.ticks_s[0]
    return timed_t + (beat_t - timed_t) % step_s - _IDLE_DELAY_SHARE * step_s
