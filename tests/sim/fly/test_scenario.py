"""Scenario files, and the sensor that they describe."""

import re

import numpy as np
import pyproj
import pytest

from saa.errors import UserError
from sim.fly import scenario
from sim.fly.scenario import SensorModel, read_scenario
from sim.fly.sensing import Sensing
from sim.fly.true_state import State
from tests.places import ROOT
from tests.sim.fly.flights import HEAD_ON, write

MANUAL = (ROOT / "docs" / "simulators.md").read_text(encoding="utf-8")
INTRUDER = HEAD_ON[HEAD_ON.index("[[intruders]]") :]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD_ON + "speed_kt = 100", r"unknown field `speed_kt` - at `intruders\[0\]`"),
        (HEAD_ON.replace("north_m = 2300", ""), "missing required field `north_m`"),
        (HEAD_ON.replace("2300", "nan"), "north_m"),
        (HEAD_ON.replace("= 30", "= inf"), "duration_s"),
        (HEAD_ON.replace("2300", "2,300"), "line 10"),
        (HEAD_ON.replace(INTRUDER, ""), "intruders"),
        (HEAD_ON.replace("A1", "A 1"), "the id 'A 1' is not"),
        (HEAD_ON + INTRUDER.replace("A1", "a1"), "two aircraft have the id 'a1'"),
        (HEAD_ON + "turns = [{at_s=9, track_deg=0}, {at_s=5, track_deg=9}]", "rising order"),
        (HEAD_ON + "[sensor]\nownship_sigma_m = [1, 1]", "three numbers"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    with pytest.raises(UserError, match=f"scenario.toml: .*{cause}"):
        read_scenario(write(tmp_path, text))


def test_the_manual_has_a_valid_example_and_every_key(tmp_path):
    example = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
    assert len(read_scenario(write(tmp_path, example)).intruders) == 2
    tables = (scenario.Scenario, scenario.Plan, scenario.Turn, scenario.LevelChange, SensorModel)
    keys = {key for table in tables for key in table.__struct_fields__}
    assert keys <= set(re.findall(r"`(\w+)`", MANUAL))


def test_the_sensor_has_the_rate_range_and_noise_that_were_asked_for():
    model = SensorModel(interval_s=0.4, range_m=5000, sigma_m=(20, 5), measures_velocity=False)
    own, near, far = (State(str(lat), lat, 4.0, 900, (0, 50, 0)) for lat in (52.0, 52.04, 52.05))
    sensing = Sensing(model, seed=1)
    seen = [m for i in range(2000) for m in sensing.messages(100 + i / 5, own, [near, far])[:-1]]
    assert len(seen) == 1000
    assert {(m.id, m.velocity_mps, len(m.geodetic)) for m in seen} == {(near.id, None, 2)}
    latitudes, longitudes = np.array([m.geodetic for m in seen]).T
    errors_m = pyproj.Proj(proj="aeqd", lat_0=52.04, lon_0=4, ellps="WGS84")(longitudes, latitudes)
    # Four standard errors of a standard deviation from 1,000 samples.
    assert np.sqrt(np.mean(np.square(errors_m), axis=1)) == pytest.approx([20, 5], rel=0.09)
