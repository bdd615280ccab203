"""What is shown, and what is withheld, with time as an argument."""

import math
from typing import get_args

import numpy as np
import pytest
from msgspec.structs import replace

from saa.display.situation import Situation
from saa.messages import Advice, IntruderReport, Report, Status, Zone
from saa.settings import Settings

CLEAR = Advice(t=100.0, action="clear", reason="", bands=(0.0,) * 72)
QUIET = Report(
    seq=10,
    t=100.0,
    status="ok",
    rejected=0,
    intruders=(),
    zone=Zone(152.4, 30.48, 30.0),
    ownship_velocity_mps=(0.0, 50.0, 2.0),
)
DISTANT = IntruderReport(
    id="A",
    pc=1e-5,
    pc_low=1e-6,
    pc_high=1e-4,
    pc_status="converged",
    conflict_type="converging",
    give_way="own",
    alert="none",
    range_m=5000.0,
    t_cpa_s=50.0,
    miss_m=900.0,
    measurement_t=100.0,
    relative_position_m=(3000.0, 4000.0, 80.0),
    relative_velocity_mps=(-40.0, -50.0, -2.0),
)


def among(*intruders):
    return replace(QUIET, intruders=intruders)


def situation_with(report, advice=CLEAR):
    situation = Situation(Settings(), 1.0, "service")
    situation.add(0.0, report, advice)
    return situation


def titles(picture):
    return [notice.title for notice in picture.notices]


def target_of(intruder):
    return situation_with(among(intruder)).picture(0.0).traffic.targets[0]


def test_a_picture_goes_stale_with_no_help_from_the_receiving_loop():
    situation = situation_with(QUIET)
    assert (situation.picture(0.9).advice, titles(situation.picture(0.9))) == (CLEAR, [])
    stale = situation.picture(1.1)
    assert titles(stale) == ["SERVICE SILENT"]
    assert (stale.traffic, stale.advice, stale.bands) == (None, None, None)


@pytest.mark.parametrize("status", sorted({*get_args(Status)} - {"ok"}))
def test_a_bad_status_voids_calm_advice_and_the_bands_but_not_a_manoeuvre(status):
    report, turn = replace(QUIET, status=status), replace(CLEAR, action="turn right")
    assert situation_with(report).picture(0.0).advice is None
    picture = situation_with(report, turn).picture(0.0)
    assert (picture.advice, picture.bands, picture.traffic.is_trusted) == (turn, None, False)
    assert [notice.severity for notice in picture.notices] == ["failure"]


def test_reports_that_keep_describing_one_moment_are_not_trusted():
    situation = situation_with(QUIET)
    situation.add(2.0, QUIET, CLEAR)
    assert titles(situation.picture(2.0)) == []
    situation.add(4.0, QUIET, CLEAR)
    assert (titles(situation.picture(4.0)), situation.picture(4.0).advice) == (
        ["TIME STOPPED"],
        None,
    )
    situation.add(4.1, replace(QUIET, t=100.1), CLEAR)
    assert titles(situation.picture(4.1)) == []


@pytest.mark.parametrize(
    "report", [replace(QUIET, t=103.0), among(replace(DISTANT, alert="caution"))]
)
def test_advice_that_lags_behind_the_traffic_is_withheld(report):
    picture = situation_with(report).picture(0.0)
    assert (titles(picture), picture.advice, picture.bands) == (["ADVICE OUT OF STEP"], None, None)


def test_advice_is_in_step_with_a_fast_simulation_if_its_report_was_just_seen():
    situation = situation_with(QUIET)
    situation.add(0.1, replace(QUIET, t=110.0), None)
    assert situation.picture(0.1).advice == CLEAR
    situation.add(1.5, replace(QUIET, t=250.0), CLEAR)
    assert titles(situation.picture(1.5)) == ["ADVICE OUT OF STEP"]


def test_refusals_raise_a_notice_while_they_rise_and_across_a_restart():
    situation = situation_with(replace(QUIET, rejected=7))

    def details_after(now_s, **changes):
        t = 100 + now_s
        situation.add(now_s, replace(QUIET, t=t, **changes), replace(CLEAR, t=t))
        return [notice.detail.split()[0] for notice in situation.picture(now_s).notices]

    assert details_after(1, rejected=7) == []
    assert details_after(2, rejected=9) == ["2"]
    assert details_after(11, rejected=10) == ["3"]
    assert details_after(22, rejected=10) == []
    assert details_after(23, rejected=4, seq=1) == ["an", "4"]


def test_a_restart_drops_the_old_advice_and_is_shown_for_a_while():
    situation = situation_with(replace(QUIET, run_id="old"))
    situation.add(0.5, replace(QUIET, run_id="new"), None)
    assert titles(situation.picture(0.5)) == ["ADVICE SILENT", "SERVICE RESTARTED"]
    situation.add(6, replace(QUIET, run_id="new", t=101.0), CLEAR)
    assert titles(situation.picture(6)) == []


def test_a_coasting_track_is_always_marked_but_raises_a_notice_only_if_it_matters():
    old = replace(DISTANT, measurement_t=95.0)
    assert (target_of(DISTANT).coasting_s, target_of(old).coasting_s) == (None, 5.0)
    assert titles(situation_with(among(old)).picture(0.0)) == []
    within_reach = replace(old, covariance=np.eye(9).tolist())
    for intruder in (within_reach, replace(old, alert="advisory")):
        assert titles(situation_with(among(intruder)).picture(0.0)) == ["COASTING"]


def test_a_doubt_is_shown_as_text():
    assert target_of(replace(DISTANT, doubt="stuck\x1b")).doubt.isprintable()
    assert target_of(DISTANT).doubt is None


def test_bands_take_their_levels_from_the_settings_and_nan_is_not_safe():
    advice = replace(CLEAR, bands=(0.0, 0.005, 0.006, 0.05, 0.2, math.nan))
    levels = situation_with(QUIET, advice).picture(0.0).bands
    assert levels == ["none", "none", "advisory", "caution", "warning", "warning"]


def test_a_crowd_is_cut_short_but_no_alert_is_left_out():
    crowd = among(*[replace(DISTANT, alert="advisory")] * 120, *[DISTANT] * 200)
    traffic = situation_with(crowd).picture(0.0).traffic
    assert (traffic.tracked, len(traffic.targets)) == (320, 120)


def test_track_and_trend_are_the_intruders_own():
    target = target_of(DISTANT)
    assert (target.track_deg, target.climb_mps, target.up_m) == (270.0, 0.0, 80.0)


def test_no_motion_is_made_up_for_an_unknown_velocity():
    target = target_of(replace(DISTANT, conflict_type="unknown"))
    assert (target.track_deg, target.climb_mps, target.miss_m) == (None, None, None)
    assert [(place.east_m, place.north_m) for place in target.path] == [(3000, 4000)]


@pytest.mark.parametrize("size", [6, 9])
def test_each_ellipse_holds_95_percent_of_sampled_paths(size):
    rng, samples = np.random.default_rng(size), 100_000
    root = rng.normal(size=(size, size)) * np.resize([20, 3, 0.3], size)[:, None]
    root[3:6] = 0.5 * root[3:6] - 1.5 * root[:3]  # Long and tilted, so that its bearing matters.
    intruder = replace(DISTANT, acceleration_mps2=(0.5, -1.0), covariance=(root @ root.T).tolist())
    states = (root @ rng.normal(size=(size, samples)))[:6].T + np.array(
        [3000, -40, 0.5, 4000, -50, -1]
    )
    path = target_of(intruder).path
    assert (path[0].after_s, path[-1].after_s) == (0, 30)
    for place in path:
        flown_m = states.reshape(-1, 2, 3) @ [1, place.after_s, place.after_s**2 / 2]
        east_m, north_m = (flown_m - [place.east_m, place.north_m]).T
        major_m, minor_m, bearing_deg = place.ellipse
        along_m = (north_m + 1j * east_m) * np.exp(-1j * math.radians(bearing_deg))
        inside = np.hypot(along_m.real / major_m, along_m.imag / minor_m) <= 1
        assert inside.mean() == pytest.approx(0.95, abs=5 * math.sqrt(0.95 * 0.05 / samples))
