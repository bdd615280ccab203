"""The table's passes against the library's own encounters. The screen hides no risk."""

import math

import numpy as np
import pytest

from estimators import MonteCarloRun, SubsetRun
from saa.engine import Engine
from saa.engine.estimation import floor_pc
from saa.messages import to_input
from saa.settings import Settings
from sim.snapshots import predict, snapshot
from tests.streams import head_on, oncoming, ownship, reports

MODELS = ["constant-acceleration", "manoeuvring"]


def as_the_library_has_it(engine):
    tracker, t = engine._tracker, engine.t
    pair = snapshot(tracker.ownship, t), snapshot(tracker.intruders["A"], t)
    return predict(*pair, engine.settings, engine.settings.zone.resolve())


@pytest.mark.parametrize("zone", [{}, {"name": "do365"}, {"horizon_s": 90}])
@pytest.mark.parametrize("model", MODELS)
def test_sampling_finds_no_conflict_at_the_edge_of_what_is_cleared(model, zone):
    settings = Settings().updated({"model": {"name": model}, "zone": zone})
    rng = np.random.default_rng(0)

    def engine_with(range_m, age_s):
        engine = Engine(settings)
        place = {"position_m": [0, range_m], "velocity_mps": [0, -speed_mps]}
        engine.ingest(to_input(oncoming(0, **place, sigma_m=[m] * 2, sigma_mps=[mps] * 2)))
        engine.ingest(to_input(ownship(age_s, position_m=[0, 0], velocity_mps=[0, own_mps])))
        engine.begin_step(age_s)
        return engine

    def pc(range_m, age_s):
        encounter = as_the_library_has_it(engine_with(range_m, age_s))
        return SubsetRun(encounter, rng, keep_distribution=True).finish().pc

    for age_s in (0.0, 5.0, 40.0):
        speed_mps, own_mps, m, mps = rng.uniform(0, [250, 80, 300, 30]).tolist()
        near_m, edge_m = 1e3, 1e6
        while edge_m > 1.01 * near_m:
            range_m = math.sqrt(near_m * edge_m)
            is_near = engine_with(range_m, age_s)._table.within_reach()
            near_m, edge_m = (range_m, edge_m) if is_near else (near_m, range_m)
        assert pc(edge_m, age_s) <= 1e-12 < pc(0.15 * edge_m, age_s)


@pytest.mark.parametrize("zone", ["nmac", "do365"])
@pytest.mark.parametrize("model", MODELS)
def test_a_row_gives_the_encounter_that_the_library_does(model, zone):
    engine = Engine(Settings().updated({"model": {"name": model}, "zone": {"name": zone}}))
    east_m = {"nmac": 170, "do365": 1250}[zone]
    reports(engine, [*head_on(range(6), east_m=east_m, up_m=20), ownship(6.5)])
    encounters = engine._table.encounter(0)[0], as_the_library_has_it(engine)
    ours, theirs = (MonteCarloRun(one, np.random.default_rng(1)).finish().pc for one in encounters)
    assert 0.05 < ours == pytest.approx(theirs, abs=2e-4)


@pytest.mark.parametrize("model", MODELS)
def test_an_approach_has_the_floor_only_while_nothing_else_could_be_found(model):
    engine, screened = Engine(Settings().updated({"model": {"name": model}})), 0
    for t in range(0, 200, 4):
        (entry,) = reports(engine, head_on([t], north_m=20_000))[0].intruders
        if not engine._table.within_reach():
            found = SubsetRun(as_the_library_has_it(engine), np.random.default_rng(t)).finish()
            assert (entry.pc, entry.pc_status, entry.alert) == (found.pc, found.status, "none")
            screened += 1
    assert (screened > 10, entry.alert) == (True, "warning")


@pytest.mark.parametrize("estimator", [{"method": "dmc"}, {"max_levels": 20}])
def test_it_claims_no_floor_that_the_method_would_not_give(estimator):
    assert floor_pc(Settings().updated({"estimator": estimator}).estimator) == 0


def test_an_aircraft_out_of_reach_has_its_closest_point_as_time_to_go():
    messages = [oncoming(0, "A", north_m=50_000), oncoming(0, "B", east_m=5e4, north_m=1000)]
    (report,) = reports(Engine(), [*messages, ownship(0)])
    times_s = {entry.id: entry.time_to_go_s for entry in report.intruders}
    assert times_s == pytest.approx({"A": report.zone.horizon_s, "B": 10.0})


def test_rows_that_come_and_go_leave_the_others_as_they_would_be_alone():
    settings = Settings().updated({"timing": {"track_expiry_s": 3}})
    crowd = []
    for t in range(16):
        passing = [oncoming(t, f"{t // 3} {n}", east_m=900 * (n + 1)) for n in range(t % 4)]
        crowd += [*passing, *(head_on([t], east_m=300) if t > 4 else [ownship(t)])]
    alone = [message for message in crowd if message.get("id") in (None, "A")]
    seen = [[i for r in reports(Engine(settings), m) for i in r.intruders] for m in (crowd, alone)]
    assert [entry for entry in seen[0] if entry.id == "A"] == seen[1]
