"""The runway study against geometry, a closed form, and plain counting."""

import json
import math

import pytest
from scipy import integrate

from saa.cli import main
from tests.sim.risk.test_studies import error, estimate

# One kind of aircraft, already taxiing, so that only the timing is left to chance.
PLAIN = {"heavy_share": 0, "from_rest_share": 0, "window_s": 20}
NOBODY = {"taxi_watches": 0, "departure_watches": 0, "controller_watches": 0}


def rolling_s(distance_m):
    return math.sqrt(distance_m)  # At 2 m/s².


def test_with_nobody_watching_the_risk_is_the_share_of_timings_that_meet():
    found = estimate("runway-crossing", PLAIN | NOBODY | {"step_s": 0.1}, "dmc", 4096, 1)
    meeting_s = 2 * 38 / 8 + rolling_s(1038) - rolling_s(962)
    assert abs(found.probability - meeting_s / 40) < 4 * error(found)


def test_a_departure_that_has_climbed_passes_over():
    """It lifts off at 1,406 m, and is over 11.4 m high from 1,520 m on."""
    found = estimate("runway-crossing", PLAIN | NOBODY | {"crossing_m": 1650}, "dmc", 1000, 1)
    assert found.probability == 0


def test_a_taxiing_pilot_alone_must_look_and_react_before_the_last_stop():
    def too_late(lead_s):
        """From when the take-off is evident, or the start, until 86 m before the centreline."""
        time_s = max((200 - 86) / 8 - max(15 / 2 - lead_s, 0), 0)
        return (6 * math.exp(-time_s / 6) - math.exp(-time_s)) / 5

    leads_s = rolling_s(962) - (200 + 38) / 8, rolling_s(1038) - (200 - 38) / 8
    alone = {"taxi_watches": 1, "taxiway_share": 1, "step_s": 0.1}
    found = estimate("runway-crossing", PLAIN | NOBODY | alone, "ips", 3000, 2)
    assert found.relative_error < 0.08
    assert abs(found.probability - integrate.quad(too_late, *leads_s)[0] / 40) < 4 * error(found)


def test_splitting_agrees_with_counting():
    often = {"window_s": 15, "alerts_down": 0.2, "radio_down": 0.2}
    counted = estimate("runway-crossing", often, "dmc", 30_000, 1)
    found = estimate("runway-crossing", often, "hybrid-ips", 390, 2)
    assert max(counted.relative_error, found.relative_error) < 0.15
    assert abs(found.probability - counted.probability) < 4 * math.hypot(
        error(found), error(counted)
    )


def test_the_command_gives_the_tree_and_both_tables(capsys):
    small = ["--method=dmc", "--particles=300", "--runs=1", "--set=window_s=10", "--workers=1"]
    assert main(["risk", "runway-crossing", *small, "--set=lost_look_s=20", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert sum(branch["mode_probability"] for branch in result["tree"]) == pytest.approx(1)
    distances, people = (table["cases"] for table in result["tables"])
    assert [case["changes"]["crossing_m"] for case in distances] == [500, 1000, 2000]
    assert len(people) == 9
    nobody, everybody = people[0], people[1]
    assert everybody["high"] < people[7]["low"] < people[7]["high"] < nobody["low"]
    assert everybody["reduction"] == 1 - everybody["probability"] / nobody["probability"]

    assert main(["risk", "runway-crossing", *small, "--no-tables"]) == 0
    assert "Who reduces" not in capsys.readouterr().out
