"""Weighted campaigns: the strata and their weights, the counting, and the command."""

import json
import math

import numpy as np
import pytest
from scipy import stats

from saa.cli import build_parser
from saa.errors import UserError
from saa.messages import Advice, IntruderReport, Report, Zone
from sim.campaign import BASE_SETTINGS, strata
from sim.campaign.printout import weighted_text
from sim.campaign.strata import TIMES_S, draw_weighted, stratum_of
from sim.campaign.weighted_results import importance_weights, summarise_weighted, weighted_ratio
from sim.campaign.weighted_trials import (
    NMAC,
    Events,
    Flown,
    Forecasts,
    LastReports,
    Setup,
    Trial,
    fly_weighted,
    forecasts,
    is_inside,
    last_reports,
)
from sim.encounter_model import read_encounter_model
from sim.model_tracks import TrueTrack, track_from
from tests.sim.campaign.models import SMALL, changed

SETUP = Setup(BASE_SETTINGS, (), "adsb", "hover", avoids=True)
NOTHING, NO_FORECASTS = Events(False, False, 100.0, False), [Forecasts()] * 7


def trial(stratum, flux=1.0, draws=1, unaided=NOTHING, aided=NOTHING, last=(), top=()):
    decades = [*NO_FORECASTS[1:], Forecasts(*top)]
    return Trial(stratum, flux, draws, unaided, aided, LastReports(*last), decades)


@pytest.mark.parametrize(
    ("stratum", "ownship", "speeds_mps", "inner_m", "outer_m"),
    [
        ("aimed", "fixed-wing", (25, 40), (0, 0), (152.4, 30.48)),
        ("near", "multirotor", (10, 10), (152.4, 30.48), (609.6, 76.2)),
        ("clear", "hover", (0, 0), (609.6, 76.2), (1500, 150)),
    ],
)
def test_encounters_pass_in_their_stratum(stratum, ownship, speeds_mps, inner_m, outer_m):
    rng, models = np.random.default_rng(1), [read_encounter_model(SMALL)]
    for _ in range(10):
        own, (positions_m, _), *_ = draw_weighted(rng, stratum, ownship, models)
        offsets_m = positions_m - (0, 0, 100) - np.outer(TIMES_S, own.velocity_at_mps(0))
        ranges_m = np.hypot(*offsets_m.T[:2])
        miss_m = np.array([ranges_m[800], abs(offsets_m[800, 2])])
        assert ranges_m.min() == pytest.approx(miss_m[0], abs=1)
        assert (miss_m <= outer_m).all()
        assert (miss_m > inner_m).any()
        assert ranges_m[0] >= 1200
        assert positions_m[:, 2].min() >= 15.24
        assert speeds_mps[0] <= own.speed_mps <= speeds_mps[1]


def test_weights_give_back_evenly_spread_traffic(monkeypatch):
    """Half of it is three times as fast, so makes three passes in four. None is near the ground."""
    tracks = [track_from(np.tile([speed, 0.0, 0.0], (len(TIMES_S), 1))) for speed in (30, 90)]
    monkeypatch.setattr(strata, "draw_intruder", lambda rng, *_: tracks[rng.integers(2)])
    rng, names = np.random.default_rng(2), [stratum_of(number) for number in range(1000)]
    drawn = [draw_weighted(rng, name, "hover", ()) for name in names]
    weights = importance_weights([trial(n, *one[2:]) for n, one in zip(names, drawn, strict=True)])
    _, aside_m, height_m = abs(np.array([one.intruder.positions_m[800] for one in drawn])).T
    is_fast = np.array([one.intruder.velocities_mps[0, 0] > 60 for one in drawn])
    sky_m2 = 6000 * (500 - 15.24)
    for cases, expected in [
        (is_fast, 0.75),
        ((aside_m < 152.4) & (abs(height_m - 100) < 30.48), 304.8 * 60.96 / sky_m2),
        ((aside_m < 1000) & (height_m < 200), 2000 * (200 - 15.24) / sky_m2),
    ]:
        error = math.hypot(*(weights * (cases - expected))) / weights.sum()
        assert np.average(cases, weights=weights) == pytest.approx(expected, abs=3 * error)


@pytest.mark.parametrize("count", [0, 3, 40])
def test_with_equal_weights_the_interval_is_the_exact_binomial_one(count):
    figure = weighted_ratio(np.full(40, 7.0), np.arange(40) < count, np.ones(40))
    exact = stats.binomtest(count, 40).proportion_ci()
    assert figure.value == count / 40
    assert (figure.low, figure.high) == pytest.approx((exact.low, exact.high), rel=0.15)


def test_intervals_cover_the_truth_when_an_encounters_reports_go_together(monkeypatch):
    monkeypatch.setattr("sim.campaign.weighted_results._RESAMPLES", 200)
    rng, covered = np.random.default_rng(3), 0
    for _ in range(200):
        calm = 10 * (rng.random(100) < 0.1)
        figure = weighted_ratio(rng.uniform(1, 9, 100), calm, np.full(100, 10))
        covered += figure.low <= 0.1 <= figure.high
    assert covered / 200 >= 0.95 - 3 * math.sqrt(0.95 * 0.05 / 200)


def head_on(aside_m=0.0, above_m=0.0):
    """At 100 m/s, so that with no miss it is within 152.4 m from 78.5 s to 81.5 s."""
    positions_m, velocities_mps = track_from(np.tile([0, -100.0, 0], (len(TIMES_S), 1)))
    return TrueTrack(np.add(positions_m, (aside_m, 8000, above_m)), velocities_mps)


def test_a_zone_is_entered_by_distance_or_by_tau():
    assert TIMES_S[is_inside(head_on(), NMAC)][[0, -1]].tolist() == [78.5, 81.5]
    assert not is_inside(head_on(above_m=31), NMAC).any()
    # (r² − 1000²) / (100 r) = 35 at r = 3,765.6 m.
    zone = Zone(1000, 100, 30, tau_s=35)
    assert TIMES_S[is_inside(head_on(), zone).argmax()] == 42.4
    assert not is_inside(head_on(aside_m=1001), zone).any()


def report(t, *pcs, status="ok", pc_status="converged"):
    rest = dict.fromkeys(("pc_low", "pc_high", "range_m", "t_cpa_s", "miss_m", "measurement_t"), 0)
    rest |= {"id": "a", "conflict_type": "none", "give_way": None, "alert": "none"}
    intruders = tuple(IntruderReport(pc=pc, pc_status=pc_status, **rest) for pc in pcs)
    return Report(seq=1, t=t, status=status, rejected=0, intruders=intruders)


def test_the_last_reports_before_an_nmac_are_told_apart():
    outside = [report(68, 0.0), report(79, 0.0)]
    alarmed = [report(69, 0.01), report(70, 0.0, 0.5), report(71, 0.5, pc_status="partial")]
    calm = [
        report(72, 0.009),
        report(73, 0, status="stale_sensor"),
        report(74, 0, pc_status="partial"),
    ]
    reports = [*outside, *alarmed, *calm, report(78)]
    assert last_reports(Flown(head_on(), reports, 100, False)) == (7, 3, 2, 1)
    assert last_reports(Flown(head_on(153), reports, 100, False)) == (0, 0, 0, 0)


def test_a_forecast_is_judged_over_its_own_horizon():
    unjudged = [report(5, 0.5), report(101, 0.5), report(60)]
    judged = [report(48, 0.05), report(49, 0.01), report(81, 1.0), report(82, 0.0)]
    decades = forecasts(Flown(head_on(), unjudged + judged, 100, False), NMAC)
    assert decades == [(1, 0, 0), *NO_FORECASTS[:4], (2, pytest.approx(0.06), 1), (1, 1, 1)]


def test_a_flight_ends_in_the_ground():
    encounter = draw_weighted(np.random.default_rng(4), "wide", "hover", ())
    dive = Advice(action="descend", reason="", climb_mps=-2.5)
    flown = fly_weighted(encounter, SETUP, [0], lambda _: dive)
    assert (flown.lowest_height_m, flown.manoeuvred) == (0, True)
    # The delay, half the time to reach that rate, and 100 m at that rate.
    assert 0.1 * len(flown.relative.positions_m) == pytest.approx(2 + 0.83 + 40, abs=0.25)


def test_the_figures_weigh_what_they_say():
    nmac, lost = Events(True, True, 100.0, False), Events(False, True, 100.0, False)
    trials = [
        trial("aimed", 2, unaided=nmac, aided=nmac, last=(10, 4, 1, 0), top=(10, 9.0, 10)),
        trial("aimed", 6, unaided=nmac, aided=Events(False, False, 0.0, True), last=(10, 0, 0, 2)),
        trial("near", 18, 2, unaided=lost, aided=nmac, top=(10, 2.0, 0)),
        trial("clear", 20, aided=Events(False, False, 60.0, True)),
        trial("clear", 60),
        trial("wide", 100, aided=None, top=(1, 0.1, 0)),
    ]  # Their weights are 1, 3, 9, 10, 30 and 100.
    results = summarise_weighted(SETUP, trials)
    avoidance, before, (decade,) = results.avoidance, results.before_nmac, results.calibration
    assert (avoidance.nmac.ratio.value, avoidance.nmac.induced) == (10 / 4, 1)
    assert avoidance.well_clear.ratio.value == 10 / 13
    assert (avoidance.encounters, avoidance.ground_impacts) == (5, 1)
    assert avoidance.needless_manoeuvres.share.value == 10 / 40
    shares = [one.share.value for one in (before.calm, before.doubtful, before.untracked)]
    assert shares == [4 / 40, 1 / 40, 6 / 40]
    assert (decade.from_pc, decade.encounters, decade.entering_encounters) == (0.1, 3, 1)
    assert (decade.predicted, decade.observed.value, decade.wide_share) == (37 / 200, 0.05, 0.5)
    rows = [line.split() for line in weighted_text(results).splitlines()]
    assert ["NMAC", "2", "/", "2", "1", "2.500", "0.18"] in [row[:6] + row[7:] for row in rows]
    radar = summarise_weighted(SETUP._replace(sensor="radar"), trials).avoidance
    assert (radar.nmac.limit, radar.well_clear.limit) == (0.3, 0.5)


@pytest.fixture
def campaign(capsys):
    """In this process, since another would spend longer loading kernels than flying."""

    def run(*flags):
        words = ["campaign", "--workers", "1", "--samples", "200", *map(str, flags)]
        args = build_parser().parse_args(words)
        args.run(args)
        return capsys.readouterr().out

    return run


def test_a_campaign_on_a_model_judges_the_same_reports_with_or_without_avoidance(campaign):
    flags = "--encounter-model", SMALL, "--encounters", 1, "--zone", "suas", "--json"
    full, quick = json.loads(campaign(*flags)), json.loads(campaign(*flags, "--no-avoidance"))
    assert quick == full | {"avoidance": None}
    assert json.loads(campaign(*flags, "--only-avoidance"))["avoidance"] == full["avoidance"]
    assert (full["sensor"], full["ownship"]) == ("adsb", "fixed-wing")
    assert full["before_nmac"]["reports"] == 10
    assert [full["avoidance"]["nmac"][f"{one}_avoidance"] for one in ("with", "without")] == [0, 1]


def test_without_a_model_intruders_are_made_up_and_the_noise_is_white(campaign):
    text = campaign("--encounters", 1, "--ownship", "multirotor")
    assert "made up.\nOwnship multirotor, sensor white-noise" in text
    assert "read in quotation" in text


def test_a_model_too_slow_to_meet_a_hovering_ownship_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(strata, "_MOST_DRAWS", 3)
    model = read_encounter_model(changed(tmp_path, "20 60 100 140", "5 10 15 20"))
    with pytest.raises(UserError, match="too slow"):
        draw_weighted(np.random.default_rng(5), "aimed", "hover", [model])
