"""The bench's sums, on reports whose timing is made up and so is known."""

import pytest

from saa.messages import IntruderReport, Report
from sim.bench.analysis import judge_echo, judge_service, summarise
from sim.bench.open_loop import Arrival
from sim.bench.results import Latency
from sim.bench.schedule import Schedule, Sending

# One intruder, measured at the start of each of three steps, and once before and after them.
SCHEDULE = Schedule(
    [Sending(float(t), "0", bytes([t])) for t in range(5)], [1.0, 2.0, 3.0, 4.0], 1.0
)


def entry(measurement_t, pc_status="converged", name="0"):
    return IntruderReport(
        id=name,
        measurement_t=measurement_t,
        pc_status=pc_status,
        conflict_type="none",
        give_way=None,
        alert="none",
        **dict.fromkeys(("pc", "pc_low", "pc_high", "range_m", "t_cpa_s", "miss_m"), 0.5),
    )


def arrival(t, *entries, status="ok"):
    return t, Report(seq=1, t=t, status=status, rejected=0, intruders=entries)


def judge(schedule, reports, idle_ts=(-1.0,)):
    return judge_service(schedule, [*map(arrival, idle_ts), *reports])


def test_percentiles_are_by_nearest_rank():
    assert summarise(range(2000, 0, -1)) == Latency(1000e3, 1980e3, 1998e3, 2000e3)


def test_a_partial_estimate_is_a_first_report_but_is_not_finished():
    reports = [arrival(t + 0.125, entry(t, "partial")) for t in range(5)]
    reports += [arrival(t + 0.5, entry(t)) for t in range(5)]
    answers = judge(SCHEDULE, sorted(reports))
    assert answers.first_report == Latency(125, 125, 125, 125)
    assert answers.finished == Latency(500, 500, 500, 500)
    assert (answers.measurements, answers.restarts, answers.missed_steps) == (3, 0, 0)


def test_a_stall_counts_in_full_for_every_measurement_behind_it():
    answers = judge(SCHEDULE, [arrival(0.5, entry(0)), arrival(3.5, entry(3))])
    assert (answers.finished.p50_ms, answers.finished.max_ms) == (1500, 2500)
    assert (answers.restarts, answers.missed_steps, answers.steps) == (2, 2, 3)


def test_a_measurement_without_an_answer_is_not_left_out():
    reports = [arrival(1.5, entry(1)), arrival(2.5, entry(2)), arrival(3.5, entry(2))]
    assert judge(SCHEDULE, reports).finished == Latency(500, None, None, None)


@pytest.mark.parametrize(
    "second",
    [
        arrival(2.5, entry(2), entry(1, "partial", "1")),
        arrival(2.5, entry(2)),
        arrival(2.5, entry(2), entry(1, name="1"), status="overloaded"),
    ],
)
def test_a_step_is_missed_unless_a_trusted_report_answers_for_everyone(second):
    schedule = SCHEDULE._replace(sendings=[*SCHEDULE.sendings, Sending(1.0, "1", b"")])
    first, third = (arrival(t + 0.5, entry(t), entry(1, name="1")) for t in (1, 3))
    assert judge(schedule, [first, second, third]).missed_steps == 1


def test_steps_are_counted_on_the_beat_of_the_service():
    # Each of its steps is served, early or late, though nothing arrives between 2 and 3.
    reports = [arrival(t, entry(0)) for t in (1.6, 3.2, 3.6)]
    assert judge(SCHEDULE, reports, idle_ts=(-2.2, -1.5, -0.4)).missed_steps == 0
    assert judge(SCHEDULE, reports).missed_steps == 1


def test_the_echo_is_timed_from_when_each_frame_was_due():
    arrivals = [Arrival(4.0, sending.frame) for sending in SCHEDULE.sendings]
    assert judge_echo(SCHEDULE, arrivals) == Latency(2000, 3000, 3000, 3000)
