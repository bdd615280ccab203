"""The reference consumer's advice, in closed loop with the engine."""

import msgspec
import numpy as np
import pytest

from saa.advice import Advisor
from saa.engine import Engine
from sim.paper_flight import Flight
from sim.scenarios import PAPER_OFFSETS_M, PAPER_SETTINGS, SCENARIOS
from tests.streams import head_on, oncoming, ownship, reports


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("offset_m", PAPER_OFFSETS_M)
def test_scenarios_pass_at_their_offset(name, offset_m):
    flight = Flight(name, offset_m, np.random.default_rng(1))
    while not flight.over:
        flight.step()
    assert flight.miss_m == pytest.approx(offset_m, abs=1e-6)


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("offset_m", [-100, 0, 100, 152, 1100])
def test_following_the_advice_keeps_the_zone_clear(name, offset_m):
    flight = Flight(name, offset_m, np.random.default_rng(2))
    engine = Engine(PAPER_SETTINGS.updated({"estimator": {"max_runs": 2}}))
    advisor, types, turns, tracks = Advisor(PAPER_SETTINGS.avoidance), [], set(), set()
    while not flight.over:
        (report,) = reports(engine, flight.messages())
        advice = advisor.advise(report)
        types.append(report.intruders[0].conflict_type)
        turns |= {advice.action} & {"turn right", "turn left"}
        tracks |= {advice.track_deg} - {None, 0}
        flight.step(advice)
    assert flight.miss_m > 152.4
    assert bool(tracks) == (offset_m < 1000)
    assert len(tracks) <= 3  # It does not dither.
    if offset_m == 0:
        assert (types[20], turns) == (name, {"turn right"})


def test_with_right_of_way_it_holds_course_and_acts_by_the_warning():
    def from_the_left(t):
        return oncoming(t, position_m=[50 * t - 2000, 2000, 500], velocity_mps=[50, 0, 0])

    advisor, actions = Advisor(), {}
    for report in reports(Engine(), [m for t in range(35) for m in (from_the_left(t), ownship(t))]):
        assert report.intruders[0].give_way == "intruder"
        actions.setdefault(report.intruders[0].alert, []).append(advisor.advise(report).action)
    assert actions["caution"][:8] == ["hold course"] * 8
    assert actions["warning"][0] in ("turn right", "turn left")


def test_a_doubtful_report_is_never_called_clear():
    (report,) = reports(Engine(), head_on([0], east_m=9000))
    assert Advisor().advise(report).action == "clear"
    for status in ("no_ownship", "stale_ownship", "overloaded"):
        assert Advisor().advise(msgspec.structs.replace(report, status=status)).action == "no data"
    unfinished = msgspec.structs.replace(report.intruders[0], pc_status="partial")
    report = msgspec.structs.replace(report, intruders=(unfinished,))
    assert Advisor().advise(report).action == "monitor"


def test_an_empty_sky_is_not_clear_while_input_is_refused():
    messages = [m for t in range(4) for m in (oncoming(t, name=7), ownship(t))]
    messages += [ownship(t) for t in range(4, 12)]
    advisor = Advisor()
    actions = [advisor.advise(report).action for report in reports(Engine(), messages)]
    assert actions[1:] == ["monitor"] * 7 + ["clear"] * 4


def test_a_service_that_restarts_in_a_conflict_brings_no_all_clear():
    advisor = Advisor()
    before = [advisor.advise(report) for report in reports(Engine(), head_on(range(12)))]
    assert before[-1].track_deg is not None
    after = [advisor.advise(report) for report in reports(Engine(), map(ownship, range(30, 37)))]
    assert [advice.action for advice in after] == ["monitor"] * 5 + ["clear"] * 2


def test_an_intruder_whose_track_has_failed_is_not_taken_for_no_risk():
    report = reports(Engine(), head_on(range(12)))[-1]
    failed = msgspec.structs.replace(
        report.intruders[0], fault="ArithmeticError", covariance=None, pc=1.0, pc_status="partial"
    )
    advice = Advisor().advise(msgspec.structs.replace(report, intruders=(failed,)))
    assert (advice.action, advice.remaining_pc) == ("turn right", None)
