"""Fits the manoeuvring model to recordings, by making what happened as likely as it can.

The log loss is minimised over the logarithms of the settings by Gauss–Newton steps. A prior holds
each near its starting value, so that what the recordings say nothing about stays where it was.
"""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit

from estimators.models.flight import NORMALS
from saa.engine.prediction import predict
from saa.errors import UserError
from saa.settings import MODE_KEYS, Settings
from saa.tracking.track import Floats
from sim.score.flights import Flight
from sim.score.forecasts import States
from sim.score.moments import Moment, tracked_states

ROUNDS = 8
_LEAST_ENTRIES = 30
_MOST_ENTRIES, _MOST_OTHERS = 2000, 4000
_SAMPLES = 336
# Counting a near miss as a part of a hit makes Pc smooth in the settings. In standard deviations.
_SOFTNESS = 0.05
_PRIOR_SIGMA = 0.7
# Moments a few seconds apart tell the same story, so they count as fewer.
_MOMENTS_A_STORY = 6.0
_NUDGE = 0.1
_LIMITS = {"volatility": 1.5, "climb_memory": 1.2, "circling_turn_calm": 1.5}

Tables = dict[str, dict[str, object]]


def fit(
    flights: Sequence[Flight],
    moments: Sequence[Moment],
    settings: Settings,
    on_round: Callable[[float], None],
) -> Tables:
    """The tables of a settings file. `on_round` gets the log loss as it falls."""
    objective = _Objective(flights, moments, settings)
    logs = start = np.log(objective.start.clip(1e-3))
    pcs = objective.pcs(logs)

    def cost(logs: Floats, pcs: Floats) -> float:
        return objective.loss(pcs) + 0.5 * float(np.sum(((logs - start) / _PRIOR_SIGMA) ** 2))

    for _ in range(ROUNDS):
        slopes = np.array(
            [objective.pcs(logs + nudge) - pcs for nudge in _NUDGE * np.eye(len(logs))]
        )
        slopes /= _NUDGE
        precisions = objective.weights / (pcs * (1 - pcs))
        gradient = (
            slopes @ (precisions * (pcs - objective.entered)) + (logs - start) / _PRIOR_SIGMA**2
        )
        curvature = (slopes * precisions) @ slopes.T + np.eye(len(logs)) / _PRIOR_SIGMA**2
        step = np.linalg.solve(curvature, -gradient)
        step /= max(abs(step).max(), 1.0)
        for length in (1.0, 0.5, 0.25):
            tried = objective.pcs(logs + length * step)
            if cost(logs + length * step, tried) < cost(logs, pcs):
                logs, pcs = logs + length * step, tried
                break
        else:
            break
        on_round(objective.loss(pcs) / objective.weights.sum())
    return objective.tables(logs)


class _Objective:
    """Pc at a sample of the moments, always from the same random numbers."""

    def __init__(
        self, flights: Sequence[Flight], moments: Sequence[Moment], settings: Settings
    ) -> None:
        rng = np.random.default_rng(settings.estimator.seed)
        self._flights, self._settings = flights, settings
        self._moments, weights = [], []
        for entered, most in ((True, _MOST_ENTRIES), (False, _MOST_OTHERS)):
            group = [moment for moment in moments if moment.entered == entered]
            if len(group) < _LEAST_ENTRIES:
                which = "followed" if entered else "not followed"
                raise UserError(
                    f"a fit needs {_LEAST_ENTRIES} moments that were {which} by an entry, and "
                    f"there are {len(group)}: give more files, or another --zone or --within"
                )
            chosen = rng.permutation(len(group))[:most]
            self._moments += [group[index] for index in chosen]
            weights += [len(group) / len(chosen) / _MOMENTS_A_STORY] * len(chosen)
        self.weights = np.array(weights)
        self.entered = np.array([moment.entered for moment in self._moments])
        self._normals = rng.standard_normal((16, 2 * NORMALS, _SAMPLES))
        self._values = {key: getattr(settings.intruder, key) for key in MODE_KEYS}
        self._values |= dataclasses.asdict(settings.intruder_behaviour)
        self.start = np.array(list(self._values.values()))
        self._tracked: tuple[object, list[States]] = (None, [])

    def tables(self, logs: Floats) -> Tables:
        values = {
            key: float(f"{min(value, _LIMITS.get(key, value)):.3g}")
            for key, value in zip(self._values, np.exp(logs), strict=True)
        }
        tracking: dict[str, object] = {key: values.pop(key) for key in MODE_KEYS}
        return {
            "model": {"name": "manoeuvring"},
            "intruder": tracking,
            "ownship": tracking,
            "intruder_behaviour": dict(values),
            "ownship_behaviour": dict(values),
        }

    def pcs(self, logs: Floats) -> Floats:
        settings = self._settings.updated(self.tables(logs))
        if self._tracked[0] != settings.intruder:
            self._tracked = (
                settings.intruder,
                tracked_states(self._flights, self._moments, settings),
            )
        zone = settings.zone.resolve()
        responses = np.array(
            [
                predict(*pair, settings, zone)._response().evaluate(self._normals[index % 16])
                for index, pair in enumerate(self._tracked[1])
            ]
        )
        hits = expit(-np.sign(responses) * np.sqrt(abs(responses)) / _SOFTNESS).sum(axis=1)
        return np.asarray((hits + 0.02) / (_SAMPLES + 0.04))

    def loss(self, pcs: Floats) -> float:
        return float(-self.weights @ np.log(np.where(self.entered, pcs, 1 - pcs)))
