"""What a run gives back, and how runs combine."""

import dataclasses
import json
import pickle
import re
import subprocess
import sys

import msgspec
import numpy as np
import pytest

from benchmarks.splitting import brownian
from estimators.splitting import (
    IPS,
    DirectMonteCarlo,
    FixedSplitting,
    HybridIPS,
    Modes,
    Process,
    RunResult,
    Switch,
    combine,
    simulate,
)
from tests.estimators.splitting.chain import (
    LEVELS,
    MOVES,
    Chain,
    assert_mean_is,
    every_method,
    runs_of,
)
from tests.places import ROOT

# Counting needs more to see the chain's event, and then takes more than one batch.
METHODS = every_method(300) | {"dmc": DirectMonteCarlo(3000)}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def staircase(top, levels):
    """Climbs by one at each step, as far as `top`."""
    return Process(
        lambda count, rng: np.zeros(count),
        lambda x, rng: np.minimum(x + 1, top),
        lambda x: x,
        levels,
        steps=5,
    )


@each_method
def test_a_run_is_repeatable_and_survives_pickle_and_json(method):
    (run,), (again,) = (runs_of(Chain().process(), method, 1, path_every=2) for _ in range(2))
    assert run.hits
    assert run == again == pickle.loads(pickle.dumps(run))
    text = json.dumps(dataclasses.asdict(run), allow_nan=False)
    assert msgspec.json.decode(text, type=RunResult) == run
    json.dumps(dataclasses.asdict(combine([run])), allow_nan=False)


@each_method
def test_hits_are_a_weighted_sample_that_leaves_the_estimate_alone(method):
    none, few, every = (runs_of(Chain().process(), method, 1, keep=k)[0] for k in (0, 2, 10**6))
    assert none.probability == few.probability == every.probability > 0
    assert (len(none.hits), len(every.hits)) == (0, every.arrivals[-1])
    assert 1 <= len(few.hits) <= 2
    assert sum(hit.weight for hit in few.hits) == pytest.approx(few.probability)
    for mode, share in every.by_mode.items():
        assert sum(hit.weight for hit in every.hits if hit.mode == mode) == pytest.approx(share)


@each_method
@pytest.mark.parametrize("fast", [False, True], ids=["step", "advance"])
def test_paths_are_whole_and_possible(method, fast):
    (run,) = runs_of(Chain().process(fast), method, 1, keep=50, path_every=1)
    assert run.hits
    for hit in run.hits:
        positions, modes, ages = np.array(hit.states, int).T
        assert hit.steps == tuple(ages) == tuple(range(len(ages)))
        assert set(np.diff(positions)) <= set(MOVES)
        assert (np.diff(modes & 2) >= 0).all()
        assert positions[:-1].max() < LEVELS[-1] <= positions[-1]


def test_a_sparse_path_ends_at_the_event():
    process = dataclasses.replace(staircase(9, [2, 5]), observe=lambda x: 10 * x)
    (hit,) = runs_of(process, IPS(5), 1, keep=1, path_every=2)[0].hits
    assert (hit.steps, hit.states) == ((0, 2, 4, 5), ((0,), (20,), (40,), (50,)))


@pytest.mark.parametrize("keep_survivors", [True, False])
def test_only_one_kind_of_resampling_keeps_every_survivor(keep_survivors):
    # A state is (name, height). Those named below 70 climb on, and the rest stay.
    process = Process(
        lambda count, rng: np.outer(np.arange(count), [1, 0]),
        lambda x, rng: x + np.outer(x[:, 0] < 70, [0, 1]),
        lambda x: x[:, 1],
        [1, 2],
        steps=2,
    )
    (run,) = runs_of(process, IPS(100, keep_survivors=keep_survivors), 1, keep=100)
    assert run.fractions == pytest.approx((0.7, 1))
    assert (len({hit.states[0][0] for hit in run.hits}) == 70) == keep_survivors


@each_method
def test_dying_out_is_reported_and_is_never_a_calm_zero(method):
    runs = runs_of(staircase(2, [1, 2, 3, 4]), method, 2)
    assert runs[0].fractions == pytest.approx((1, 1, 0, 0))
    assert (runs[0].probability, runs[0].hits) == (0, ())
    summary = combine(runs)
    assert summary.died_at == (2, 2)
    assert (summary.probability, summary.low, summary.relative_error) == (0, 0, None)
    assert summary.high > 3 / (2 * method.particles)
    at_once = combine(runs_of(staircase(0, [1, 2]), method, 2))
    assert at_once.died_at == (0, 0)
    assert at_once.high == pytest.approx(1 - 0.025 ** (0.5 / method.particles))


@each_method
@pytest.mark.parametrize("levels", [[-1], [-2, -1], [0, 5]])
def test_a_certain_event_from_the_start_or_at_the_last_step(method, levels):
    summary = combine(runs_of(staircase(9, levels), method, 2))
    assert summary.probability == pytest.approx(1)
    assert 0.9 < summary.low < 0.9999 < summary.high <= 1


@pytest.mark.parametrize("particles", [8, 200], ids=["mostly-dead", "healthy"])
def test_intervals_cover_the_truth(particles):
    chain = Chain((1, 0, 0, 0), (0, 0))
    truth = chain.truth(LEVELS[-1]).sum()
    runs = runs_of(chain.process(), IPS(particles), 400, keep=0)
    assert (np.mean([run.died_at is not None for run in runs]) > 0.5) == (particles == 8)
    assert_mean_is([run.probability for run in runs], truth, largest_error=0.25)
    for size in (1, 4, 10):
        groups = [combine(runs[first : first + size]) for first in range(0, len(runs), size)]
        covered = np.mean([group.low <= truth <= group.high for group in groups])
        assert covered >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(groups))
    everything = combine(runs)
    # So many runs have a small error, but with 8 particles each ends in one family.
    assert everything.relative_error < 0.3
    assert everything.status == ("rough" if particles == 8 else "estimated")
    assert everything.high / everything.low < (3 if particles == 8 else 1.2)


def test_a_pilot_that_dies_out_still_gives_an_unbiased_run():
    runs = runs_of(brownian(1e-2), FixedSplitting(4), 300)
    assert_mean_is([run.probability for run in runs], 1e-2, largest_error=0.3)


class Walker:
    def __init__(self):
        self.trail, self.blind = [0], False


def _walk(walkers, rng):
    for walker, draw in zip(walkers, rng.random(len(walkers)), strict=True):
        walker.trail.append(walker.trail[-1] + int(draw < (0.8 if walker.blind else 0.4)))
    return walkers


def _blind(walkers, rng):
    for walker in walkers:
        walker.blind = True
    return walkers


@pytest.mark.parametrize("method", every_method(60).values(), ids=every_method(1))
def test_objects_are_copied_deeply(method):
    process = Process(
        lambda count, rng: np.full(count, Walker()),
        _walk,
        lambda walkers: [walker.trail[-1] for walker in walkers],
        levels=[1, 2, 3],
        steps=3,
        modes=Modes(
            ["seeing", "blind"],
            lambda walkers: [walker.blind for walker in walkers],
            switches=[Switch(0.1, _blind), Switch(0.1, _blind)],
        ),
        observe=lambda walkers: [walker.trail for walker in walkers],
    )
    runs = runs_of(process, method, 12)
    assert {hit.states for run in runs for hit in run.hits} == {((0, 1, 2, 3),)}
    # Summed over the number of steps before it goes blind.
    truth = sum((0.8 * 0.4) ** k * 0.2 * 0.8 ** (3 - k) for k in range(3)) + (0.8 * 0.4) ** 3
    assert_mean_is([run.probability for run in runs], truth)
    unobserved = dataclasses.replace(process, observe=None)
    assert simulate(unobserved, HybridIPS(20), np.random.default_rng(0)).hits[0].states == ((),)


@each_method
def test_records_move_as_plain_rows_do(method):
    def on_rows(function):
        return lambda records, *rest: function(records.view(int).reshape(-1, 3), *rest)

    def as_records(function):
        return lambda *arguments: function(*arguments).view("i8,i8,i8").ravel()

    plain = dataclasses.replace(Chain().process(), modes=None, observe=lambda rows: rows)
    readers = {name: on_rows(getattr(plain, name)) for name in ("score", "ended", "observe")}
    records = dataclasses.replace(
        plain, start=as_records(plain.start), step=as_records(on_rows(plain.step)), **readers
    )
    assert runs_of(records, method, 1) == runs_of(plain, method, 1)


def test_the_manual_runs(capsys):
    page = (ROOT / "docs" / "splitting.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert "'failed'" in capsys.readouterr().out


def test_the_service_does_not_import_it():
    code = "import sys, saa.service.serving; sys.exit('estimators.splitting' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
