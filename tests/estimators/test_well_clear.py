"""The zone with a modified tau, against its definition and against DAIDALUS."""

import csv

import msgspec
import numpy as np
import pytest

from estimators import MonteCarloRun, SubsetRun, WellClearEncounter
from saa.engine import Engine
from saa.messages import Ownship
from saa.readers import ReaderOptions, read_recording
from saa.settings import Settings

D_M, H_M, TAU_S = 1222.32, 137.16, 35.0
DO365 = {"radius_m": D_M, "half_height_m": H_M, "horizon_s": 30, "tau_s": TAU_S}


def loses_well_clear(states):
    """The definition, word for word, every 0.05 s along paths of constant acceleration."""
    t = np.linspace(0, 30, 601)[:, None, None]
    position, speed, push = (states[:, order::3] for order in range(3))
    s, v = position + speed * t + push * t**2 / 2, speed + push * t
    range_m, closing = np.hypot(s[..., 0], s[..., 1]), (s * v)[..., :2].sum(axis=-1)
    miss_m = abs(s[..., 0] * v[..., 1] - s[..., 1] * v[..., 0]) / np.hypot(v[..., 0], v[..., 1])
    tau_s = (D_M**2 - range_m**2) / closing
    soon = (closing < 0) & (miss_m <= D_M) & (tau_s >= 0) & (tau_s <= TAU_S)
    return (((range_m <= D_M) | soon) & (abs(s[..., 2]) <= H_M)).any(axis=0)


@pytest.mark.parametrize(
    "mean", [[7000, -100, 0, 300, 0, 0, 0, 0, 0], [4000, -80, 0, 1400, 0, 0, 250, -4, 0]]
)
def test_pc_agrees_with_the_definition(mean):
    rng, cov = np.random.default_rng(1), np.diag([30, 3, 0.1, 30, 3, 0.1, 10, 1, 0.05]) ** 2
    truth = loses_well_clear(rng.multivariate_normal(mean, cov, 6000)).mean()
    problem = WellClearEncounter(mean, cov, **DO365)
    estimate = MonteCarloRun(problem, rng, samples=200_000).finish()
    assert 0.05 < truth < 0.95
    assert abs(estimate.pc - truth) < 4 * np.sqrt(truth * (1 - truth) / 6000)
    assert problem.upper_bound() >= estimate.pc_low


@pytest.mark.parametrize(("range_m", "pc"), [(6800, 1.0), (6950, 1e-12)])
def test_zero_variance_is_one_or_the_floor(range_m, pc):
    problem = WellClearEncounter([range_m, -100, 0] + [0] * 6, np.zeros((9, 9)), **DO365)
    assert SubsetRun(problem, np.random.default_rng(2)).finish().pc == pytest.approx(pc, abs=0)


@pytest.mark.parametrize(
    "name", ["C0_0_120.daa", "C1_0_120.daa", "H0_0_120.xyz", "H1.daa", "MultiAircraft.daa"]
)
def test_with_negligible_uncertainty_it_agrees_with_daidalus(recordings, name):
    with (recordings / "daidalus/expected" / f"{name}.do365.csv").open() as file:
        losses = {
            (row["intruder"], round(float(row["time_s"]))): float(row["t_loss_s"] or "inf") <= 30
            for row in csv.DictReader(file)
        }
    # With no room for acceleration the prediction is a straight line, as DAIDALUS's is.
    certain = {f"start_{way}_sigma_mps2": 0 for way in ("horizontal", "vertical")}
    certain |= {f"{way}_jerk_m2ps5": 0 for way in ("horizontal", "vertical")}
    tables = {"model": {"name": "constant-acceleration"}, "zone": {"name": "do365"}}
    settings = Settings().updated(tables | {"intruder": certain, "ownship": certain})
    latest, compared = {}, []
    for message in read_recording([recordings / "daidalus" / name], ReaderOptions()).messages():
        latest[message.id] = msgspec.structs.replace(
            message, sigma_m=(1e-3,) * 3, sigma_mps=(1e-4,) * 3
        )
        if isinstance(message, Ownship):
            engine = Engine(settings)
            for fix in sorted(latest.values(), key=lambda fix: isinstance(fix, Ownship)):
                report = engine.process(fix)
            for intruder in report.intruders:
                around = {losses.get((intruder.id, round(report.t) + step)) for step in (-1, 0, 1)}
                if around == {True}:
                    assert intruder.pc == 1
                elif around == {False}:
                    assert (intruder.pc_status, intruder.pc < 1e-9) == ("floor", True)
                compared += list(around) if len(around) == 1 else []
    assert compared.count(True) > 20 < compared.count(False)
