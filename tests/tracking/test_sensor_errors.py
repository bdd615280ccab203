"""Errors that do not average out, and datums, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

from estimators import Aircraft, Behaviour, ManoeuvringEncounter, MonteCarloRun
from saa.engine import Engine
from saa.settings import Settings
from tests.streams import oncoming, ownship, reports

HALF_HEIGHT_M, RADIUS_M = 30.48, 152.4
EXACT = {"sigma_m": [0.01] * 3, "sigma_mps": [0.01] * 3}
ALARMS = ("caution", "warning")


def steady_engine():
    """No manoeuvre is expected, so all of Pc comes from the sensors."""
    calm = {"horizontal_jerk_m2ps5": 0, "vertical_jerk_m2ps5": 0}
    calm |= {"start_horizontal_sigma_mps2": 0, "start_vertical_sigma_mps2": 0}
    tables = {"model": {"name": "constant-acceleration"}, "intruder": calm, "ownship": calm}
    return Engine(Settings().updated(tables | {"estimator": {"method": "dmc", "samples": 200_000}}))


def entry_after(engine, own, other, times=range(15)):
    messages = [m for t in times for m in (oncoming(t, **other), ownship(t, **own))]
    return reports(engine, messages)[-1].intruders[0]


@pytest.mark.parametrize(("own_m", "other_m"), [(0, 50), (30, 40)])
def test_a_bias_does_not_average_out(own_m, other_m):
    own, other = (EXACT | {"bias_m": [bias_m, 0, 0]} for bias_m in (own_m, other_m))
    entry = entry_after(steady_engine(), own, other | {"east_m": 240})
    exact = stats.norm.cdf(RADIUS_M, 240, 50)
    assert entry.pc == pytest.approx(exact, abs=4 * math.sqrt(exact / 200_000))


def test_the_ownships_bias_cancels_in_a_return_measured_from_it():
    def variance_m2(**fields):
        seen = {"type": "measurement", "t": 0, "id": "A", "polar": [900, 0, 0]}
        (report,) = reports(Engine(), [ownship(-1, **fields), seen, ownship(0, **fields)])[1:]
        return report.intruders[0].covariance[0][0]

    assert variance_m2(bias_m=[100, 100]) == pytest.approx(variance_m2(), abs=20)


def test_latency_spreads_an_aircraft_along_its_track():
    other = {"source": "adsb", "bias_m": [0, 0, 0], "sigma_m": [0.01] * 3, "sigma_mps": [0.01] * 3}
    covariance = entry_after(steady_engine(), EXACT, other).covariance
    assert covariance[0][0] < 0.1
    # The root mean square of a delay that is even between 0 and 0.6 s.
    assert math.sqrt(covariance[3][3]) == pytest.approx(50 * 0.6 / math.sqrt(3), rel=0.02)


def test_the_covariance_is_true_of_slowly_varying_errors(rng):
    """Error² over variance has a mean of 1 for an honest track. It may err to the safe side."""
    ratios, memory = [], math.exp(-1 / 300)
    for _ in range(60):
        engine, errors = Engine(), rng.normal(0, (37.8, 1.22))
        for t in range(20):
            errors = memory * errors + math.sqrt(1 - memory**2) * rng.normal(0, (37.8, 1.22))
            fields = {"east_m": errors[0], "velocity_mps": [errors[1], -50, 0], "source": "adsb"}
            engine.process(oncoming(t, **fields))
        entry = engine.process(ownship(19, **EXACT)).intruders[0]
        errors = entry.relative_position_m[0], entry.relative_velocity_mps[0]
        ratios.append(np.square(errors) / np.diagonal(entry.covariance)[:2])
    spread = 3 * math.sqrt(2 / len(ratios))
    assert np.all(np.mean(ratios, axis=0) < 1 + spread)
    assert np.all(np.mean(ratios, axis=0) > 0.75 * (1 - spread))


@pytest.mark.parametrize(("up_m", "most_factor"), [(0, 1.05), (60, 1.4), (100, 3), (140, 5)])
def test_the_altimeters_tails_are_at_least_a_laplacians(rng, up_m, most_factor):
    still = Behaviour(level_s=1e9, climb_wander_mps=0, gust_m=0)
    own = Aircraft(np.zeros(9), np.zeros((9, 9)), still)
    other = own._replace(mean=np.eye(9)[6] * up_m, altitude_bias_m=27)
    zone = {"radius_m": RADIUS_M, "half_height_m": HALF_HEIGHT_M, "horizon_s": 1}
    pc = MonteCarloRun(ManoeuvringEncounter(own, other, **zone), rng, samples=200_000).finish().pc
    exact = np.diff(stats.laplace.cdf([-HALF_HEIGHT_M, HALF_HEIGHT_M], up_m, 27 / math.sqrt(2)))[0]
    assert 0.9 * exact < pc < most_factor * exact


@pytest.mark.parametrize(
    ("own", "other"),
    [
        ("geometric", "barometric"),
        ("barometric", "geometric"),
        (None, "barometric"),
        ("geometric", None),
    ],
)
@pytest.mark.parametrize(("up_m", "alarms"), [(70, True), (-70, True), (1500, False)])
def test_two_datums_differ_by_a_wide_error(own, other, up_m, alarms):
    entry = entry_after(Engine(), {"altitude_datum": own}, {"altitude_datum": other, "up_m": up_m})
    assert (entry.alert in ALARMS) == alarms
    assert entry.relative_position_m[2] == pytest.approx(up_m, abs=1)


def test_an_aircraft_that_gives_both_altitudes_is_compared_on_the_ownships():
    other = {"altitude_datum": "barometric", "up_m": -250, "geometric_above_barometric_m": 250}
    entry = entry_after(Engine(), {"altitude_datum": "geometric"}, other)
    assert (entry.alert, entry.relative_position_m[2]) == ("warning", pytest.approx(0, abs=1))


@pytest.mark.parametrize("in_turn", [False, True])
@pytest.mark.parametrize(("up_m", "alarms"), [(-250, True), (0, False)])
def test_such_an_aircraft_shows_the_offset_for_the_others(in_turn, up_m, alarms):
    def witness(t):
        fields = {"altitude_datum": "barometric", "geometric_above_barometric_m": 250}
        if in_turn:
            fields = (
                {"altitude_datum": "geometric", "up_m": 250}
                if t % 2
                else {"altitude_datum": "barometric"}
            )
        return oncoming(t, "W", east_m=9000, **fields)

    messages = [
        message
        for t in range(15)
        for message in (
            witness(t),
            oncoming(t, up_m=up_m, altitude_datum="barometric"),
            ownship(t, altitude_datum="geometric"),
        )
    ]
    entry = next(one for one in reports(Engine(), messages)[-1].intruders if one.id == "A")
    assert (entry.alert in ALARMS) == alarms
    assert entry.relative_position_m[2] == pytest.approx(up_m + 250, abs=5)


@pytest.mark.parametrize("datums", ["bg" * 8, "gb" * 8, "bbbb" + "g" * 12])
def test_an_aircraft_on_two_datums_keeps_the_comparable_one(datums):
    kinds = {
        "b": {"altitude_datum": "barometric"},
        "g": {"altitude_datum": "geometric", "up_m": 90},
    }
    messages = [
        message
        for t, kind in enumerate(datums)
        for message in (oncoming(t, **kinds[kind]), ownship(t, altitude_datum="barometric"))
    ]
    seen = reports(Engine(), messages)[2:]
    assert all(abs(report.intruders[0].relative_position_m[2]) < 3 for report in seen)
    assert seen[-1].intruders[0].alert == "warning"


def test_a_radar_takes_over_from_a_biased_source_under_the_same_id():
    engine = Engine()
    for t in range(15):
        engine.process(oncoming(t, east_m=70, up_m=40, source="adsb"))
        if t >= 5:
            engine.process(oncoming(t + 0.5, source="radar", sigma_m=[5, 5, 5]))
        report = engine.process(ownship(t + 0.5))
    (entry,) = report.intruders
    assert (report.rejected, entry.doubt) == (0, None)
    assert np.hypot(*entry.relative_position_m[::2]) < 5


def test_an_unknown_source_loses_no_aircraft_and_is_named_once(caplog):
    entry = entry_after(Engine(), {}, {"source": "sonar"})
    assert entry == entry_after(Engine(), {}, {})
    assert [message[:26] for message in caplog.messages] == ["the source 'sonar' is none"]
