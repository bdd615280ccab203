"""What a model, and what the straight line, would have said at each moment."""

from collections.abc import Iterable

import numpy as np

from estimators import MonteCarloRun
from saa.engine.estimation import start_run
from saa.settings import Settings
from saa.tracking.track import Floats
from sim.snapshots import Snapshot, predict

States = tuple[Snapshot, Snapshot]

_STRAIGHT = np.array([1.0, 1, 0] * 3)


def model_pcs(states: Iterable[States], settings: Settings) -> Floats:
    """One run of the engine's estimator for each moment."""
    zone, rng = settings.zone.resolve(), np.random.default_rng(settings.estimator.seed)
    runs = (start_run(predict(*pair, settings, zone), rng, settings.estimator) for pair in states)
    return np.array([run.finish().pc for run in runs])


def straight_line_pcs(states: Iterable[States], settings: Settings) -> Floats:
    """1 where straight flight of the tracked states enters the zone, else 0."""
    steady = settings.updated({"model": {"name": "constant-acceleration"}})
    zone, rng, certain = settings.zone.resolve(), np.random.default_rng(0), np.zeros((9, 9))
    pcs = []
    for pair in states:
        own, other = (state._replace(x=state.x * _STRAIGHT, P=certain) for state in pair)
        pcs.append(MonteCarloRun(predict(own, other, steady, zone), rng, samples=1).finish().pc)
    return np.array(pcs)
