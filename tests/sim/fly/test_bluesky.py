"""Closed loop in BlueSky, embedded and as a dropped-in plugin. It always runs detached."""

import re
import subprocess
import sys

import numpy as np
import pyproj
import pytest

from saa.errors import UserError
from tests.processes import PATIENCE_S, run_saa
from tests.sim.fly.flights import (
    HEAD_ON,
    SEEDS,
    ZONE,
    check_limits_are_flown,
    check_plans_are_flown,
    flown,
    write,
)

pytest.importorskip("bluesky", reason='needs pip install ".[bluesky]"')
from sim.fly import in_bluesky

# In a crosswind, OWN meets A1 after about 45 s, beside its first waypoint, and later turns east.
SCENARIO_FILE = """
00:00:00.00>PLUGINS LOAD SAA
00:00:00.00>DT 0.1
00:00:00.00>WIND 52,4,270,20
00:00:00.00>SAA ON
00:00:00.00>SAA OWNSHIP NOBODY
00:00:00.00>CRE OWN,EC35,52,4,0,3000,100
00:00:00.00>CRE A1,EC35,52.043,4,180,3000,100
00:00:00.00>ADDWPT OWN,52.018,4
00:00:00.00>ADDWPT OWN,52.06,4
00:00:00.00>ADDWPT OWN,52.06,5
00:00:00.00>ADDWPT A1,51,4
00:00:00.00>CRELOG PATHS,0.5
00:00:00.00>PATHS ADD traf.lat,traf.lon,traf.trk,traf.alt
00:00:00.00>PATHS ON
00:00:00.00>SAA OWNSHIP own
00:00:00.00>FF
{commands}
00:03:00.00>DEL OWN
00:03:01.00>QUIT
"""


def test_the_advice_turns_a_collision_into_a_miss(service):
    assert flown(in_bluesky, "head-on")[0].entered_zone
    for seed in SEEDS:
        assert not flown(in_bluesky, "head-on", service, seed)[0].entered_zone, f"seed {seed}"


def test_a_way_is_found_through_a_crowd(service):
    straight, _ = flown(in_bluesky, "crowd")
    assert {each.id for each in straight.intruders if each.entered_zone} == {"A1", "A2", "A3"}
    assert not flown(in_bluesky, "crowd", service)[0].entered_zone


def test_the_limits_are_what_the_aircraft_does(tmp_path):
    check_limits_are_flown(in_bluesky, tmp_path, 51)


def test_planned_turns_and_climbs_are_flown(tmp_path):
    check_plans_are_flown(in_bluesky, tmp_path)


def test_a_type_that_would_fly_as_a_jumbo_jet_is_refused(tmp_path):
    with pytest.raises(UserError, match=r"A1: .* C172"):
        flown(in_bluesky, write(tmp_path, HEAD_ON + 'bluesky_type = "C172"'))


def fly_as_a_user(workdir, *commands):
    """What the plugin said, and from BlueSky's own log the least distance and OWN's rows."""
    (workdir / "encounter.scn").write_text(SCENARIO_FILE.format(commands="\n".join(commands)))
    command = [sys.executable, "-m", "bluesky", "--detached", "--workdir", workdir]
    command += ["--scenfile", workdir / "encounter.scn"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=3 * PATIENCE_S)
    assert result.returncode == 0, result.stderr
    (log,) = (workdir / "output").glob("PATHS*")
    rows = np.loadtxt(log, delimiter=",")
    log.unlink()
    rows = rows[rows[:, 0] < 179]
    own, other = rows[0::2], rows[1::2]
    _, _, distances_m = pyproj.Geod(ellps="WGS84").inv(
        own[:, 2], own[:, 1], other[:, 2], other[:, 1]
    )
    return result.stderr, distances_m.min(), own


def test_the_plugin_works_when_dropped_in(tmp_path, service):
    assert run_saa("fly", "--write-plugin", tmp_path / "plugins").returncode == 0
    (tmp_path / "Low.toml").write_text("[avoidance]\nlargest_turn_deg = 0\nclimb_mps = 0")
    said, least_m, own = fly_as_a_user(
        tmp_path,
        f"00:00:00.00>SAA SERVICE {service.input},{service.output}",
        f"00:00:00.00>SAA CONFIG {tmp_path / 'Low.toml'}",
        "00:00:00.00>SAA ON",
        "00:00:25.00>SAA OFF",
    )
    assert re.search(f"reports are at {service.output}.*descend.*SAA is OFF", said, re.S)
    assert "choose an aircraft first" in said
    assert "there is no aircraft NOBODY" in said
    assert least_m < ZONE.radius_m
    assert own[:, 4].min() < own[0, 4] - 10
    assert own[-1, 4] == pytest.approx(own[0, 4])

    said, least_m, own = fly_as_a_user(tmp_path, "00:00:00.00>SAA ON")
    assert re.search(
        "SAA is ON.*turn right.*resume course.*SAA is OFF.*no aircraft OWN", said, re.S
    )
    assert least_m > ZONE.radius_m
    # It is on the route's last leg, and never went back for the waypoint that it missed.
    tracks_deg = (own[:, 3] + 180) % 360 - 180
    assert tracks_deg[-1] == pytest.approx(90, abs=3)
    assert abs(tracks_deg).max() < 100
