"""A mistake gets an error that names it, never a number."""

import dataclasses

import numpy as np
import pytest

from estimators.splitting import (
    IPS,
    SIS,
    FixedSplitting,
    HybridIPS,
    Modes,
    Process,
    Restart,
    Switch,
    combine,
    simulate,
)
from tests.estimators.splitting.chain import every_method, runs_of

WALK = Process(
    start=lambda count, rng: np.zeros(count),
    step=lambda x, rng: x + rng.standard_normal(len(x)),
    score=lambda x: x,
    levels=[1, 2],
    steps=5,
)


def walk(**changes):
    return dataclasses.replace(WALK, **changes)


def same(states, *_):
    return states


def two_modes(**options):
    return Modes(["a", "b"], np.zeros_like, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: walk(levels=[2, 1]), "levels must increase"),
        (lambda: walk(levels=[1, 1]), "levels must increase"),
        (lambda: walk(levels=[]), "one or more finite"),
        (lambda: walk(levels=[1, np.nan]), "one or more finite"),
        (lambda: walk(steps=2.5), "steps must be a whole number"),
        (lambda: walk(step=None), "needs step or advance"),
        (lambda: IPS(0), "particles must be"),
        (lambda: SIS(resample_every=0), "resample_every must be"),
        (lambda: Restart(factors=[0.5]), "factors must be"),
        (lambda: Restart(max_growth=np.nan), "max_growth must be"),
        (lambda: Switch(np.nan, same), "chance must be"),
        (lambda: Modes(["a", "a"], same), "names that all differ"),
        (lambda: two_modes(switches=[Switch(0.6, same)] * 2), "less than 1"),
        (lambda: two_modes(begin=same), "both start_probabilities and begin"),
        (lambda: two_modes(begin=same, start_probabilities=[1]), "one number for each"),
        (lambda: two_modes(begin=same, start_probabilities=[1, 1e-6]), "add up to 1"),
        (lambda: runs_of(WALK, FixedSplitting(factors=[2, 2]), 1), "factors needs 1"),
        (lambda: runs_of(WALK, "ips", 1), "method must be"),
        (lambda: runs_of(WALK, IPS(), 1, keep=-1), "keep must be"),
        (lambda: runs_of(WALK, IPS(), 1, path_every=0), "path_every must be"),
        (lambda: simulate(WALK, IPS(), 1), "rng must be"),
        (lambda: combine([]), "at least one run"),
        (lambda: combine(runs_of(WALK, IPS(), 1) + runs_of(WALK, SIS(), 1)), "the same method"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("method", every_method(50).values(), ids=every_method(1))
def test_a_score_that_turns_nan_is_not_taken_for_safety(method):
    with pytest.raises(ValueError, match="score gave NaN"):
        runs_of(walk(score=lambda x: np.where(x < -1, np.nan, x)), method, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": lambda count, rng: np.zeros(3)}, "start must return an array of 50"),
        ({"start": lambda count, rng: [0.0] * count}, "not a list"),
        ({"start": lambda count, rng: np.zeros(count, int)}, "int64 of shape.*not float64"),
        ({"step": lambda x, rng: None}, "step must return states.*NoneType"),
        ({"step": lambda x, rng: x[:, None]}, r"not float64 of shape \(50, 1\)"),
        ({"score": lambda x: x.max()}, "score must give one value a particle"),
        ({"ended": lambda x: False}, "ended must give one value a particle"),
        ({"advance": same}, "advance must return a pair"),
        ({"advance": lambda x, low, high, most, rng: (x, 0 * most)}, "from 1 to .*not 0"),
        ({"advance": lambda x, low, high, most, rng: (x, most + 1)}, "steps taken"),
        ({"modes": Modes(["a"], np.ones_like)}, "from 0 to 0, not 1"),
        ({"modes": two_modes(switches=[Switch(0.1, lambda x, rng: None)])}, "switch's apply"),
        ({"observe": lambda x: x * np.nan}, "observe must give finite"),
    ],
)
def test_bad_functions(changes, message):
    with pytest.raises(ValueError, match=message):
        runs_of(walk(**changes), HybridIPS(50), 1)


@pytest.mark.parametrize("log_ratio", [np.nan, np.inf])
def test_bad_proposal(log_ratio):
    with pytest.raises(ValueError, match="proposal gave"):
        runs_of(walk(proposal=lambda x, rng: (x, np.full(len(x), log_ratio))), SIS(), 1)


def test_paths_need_all_randomness_to_come_from_rng():
    own = np.random.default_rng(0)
    process = walk(step=lambda x, rng: x + own.standard_normal(len(x)))
    with pytest.raises(ValueError, match="all its randomness from rng"):
        simulate(process, IPS(), np.random.default_rng(0), path_every=1)
