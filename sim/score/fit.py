"""Fits a behaviour and its cues to recordings, by making what happened as likely as it can.

The unknowns are logarithms, as [cue, parameter], with the behaviour itself as the first row. The
loss is minimised by Gauss–Newton steps. A prior holds each near its start, and holds a cue's factor
exactly there unless the flights speak against it.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from msgspec.structs import replace

from estimators.jit import Floats
from estimators.models.behaviour import NAMES
from saa.engine.habits import habits_of, modulated
from saa.errors import UserError
from saa.settings import DEFAULT_BEHAVIOUR, MODE_KEYS, Settings
from saa.settings.cues import CUES
from sim.score import virtual
from sim.score.flights import Flight, with_stated_noise
from sim.score.moments import Selection
from sim.score.objective import Objective

ROUNDS = 10
_MODEL = {"name": "manoeuvring"}
_LEAST_SIGHTINGS, _MOST_SIGHTINGS = 100, 12_000
_COURSES_AND_HEIGHTS = 6, 6
# Most sensors are far smoother than they say, and a fit must not count on that.
_NOISY_SHARE = 0.25
# Placements and moments close together tell the same story. A second of flight counts as this many.
_WEIGHT_PER_S = 0.015
_BEHAVIOUR_SIGMA, _FACTOR_SIGMA, _FACTOR_COST, _LEAST_CHANGE = 1.0, 0.5, 1.5, 0.02
# A logarithm cannot start from 0, so the parts that the defaults leave off start from these.
_SEEDS = {
    "veer_mps2": 0.15,
    "least_turn_mps2": 0.5,
    "second_turn_share": 0.7,
    "turn_slowing": 0.03,
    "speed_wander_mps": 1.0,
    "move_mps": 2.0,
    "stop_share": 0.1,
    "climb_keep": 0.5,
    "second_climb_mps": 1.0,
    "relevel_share": 0.4,
    "size_volatility": 0.15,
    "wait_volatility": 0.3,
    "most_gain_mps": 40.0,
}
# The cues do the work of the first. The flights say nothing of the others.
_NEVER_FITTED = ("circling_", "wind_share", "most_gain_mps")
_NUDGE, _SMALL_NUDGES = 0.4, {"climb_memory": 0.1, "volatility": 0.3}
# How much of the new step, and of the last, to try. Sampling noise makes the steps too short.
_TRIALS = ((0.0, 0.0), (0.5, 0.0), (1.0, 0.0), (1.0, 0.5), (1.5, 0.8))

Tables = dict[str, dict[str, Any]]


def fit(
    flights: Sequence[Flight],
    settings: Settings,
    selection: Selection,
    kept: Sequence[str],
    on_round: Callable[[float], None],
) -> Tables:
    """The tables of a settings file. Keys in `kept` stay as they start. Reports the mean loss."""
    given, defaults = vars(settings.intruder_behaviour), vars(DEFAULT_BEHAVIOUR)
    names = [name for name in NAMES if not name.startswith(_NEVER_FITTED) and name not in kept]
    if not names:
        raise UserError("--keep leaves nothing to fit")
    seeds = {key: _SEEDS[key] for key in _SEEDS if given[key] == defaults[key] and key not in kept}
    settings = settings.updated({"model": _MODEL, "intruder_behaviour": seeds})
    rng = np.random.default_rng(settings.estimator.seed)
    # The shared paths are tested against a plain cylinder.
    zone = replace(settings.zone.resolve(), tau_s=0.0)
    sightings, _ = virtual.find_sightings(flights, zone, selection)
    if len(sightings) < _LEAST_SIGHTINGS:
        raise UserError(
            f"a fit needs {_LEAST_SIGHTINGS} moments with a whole horizon of fixes to follow, and "
            f"there are {len(sightings)}: give more files, or see --max-gap"
        )
    chosen = [sightings[row] for row in rng.permutation(len(sightings))[:_MOST_SIGHTINGS]]
    placements = virtual.place(flights, chosen, zone, _COURSES_AND_HEIGHTS, rng)
    weight = _WEIGHT_PER_S * min(selection.every_s, zone.horizon_s) * len(sightings) / len(chosen)
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        noisy = [with_stated_noise(flight, settings.intruder, rng) for flight in flights]
        split = round(_NOISY_SHARE * len(chosen))
        intruders = virtual.tracked(noisy, chosen[:split], settings)
        intruders += virtual.tracked(flights, chosen[split:], settings)
        objective = Objective(intruders, placements, zone, rng, threads)
        habits = habits_of(None, settings.intruder_behaviour, settings.intruder_cues)
        search = _Search(objective, habits, names, weight)
        for _ in range(ROUNDS):
            on_round(search.take_step())
    tracking = {key: getattr(settings.intruder, key) for key in MODE_KEYS}
    return {"model": _MODEL, "intruder": tracking, **search.tables()}


class _Search:
    """`changes` are those of the fitted parameters' logarithms, from where they started."""

    def __init__(
        self, objective: Objective, start: Floats, names: list[str], weight: float
    ) -> None:
        self._objective, self._names, self._weight = objective, names, weight
        self._values, self._columns = start[0], [NAMES.index(name) for name in names]
        self._start = np.vstack([np.zeros(len(NAMES)), start[1:]])
        self._changes, self._last_step = np.zeros((2, len(self._start), len(names)))
        is_factor = np.broadcast_to(np.arange(len(self._start))[:, None] > 0, self._changes.shape)
        self._precisions = np.where(is_factor, _FACTOR_SIGMA, _BEHAVIOUR_SIGMA) ** -2.0
        self._costs = _FACTOR_COST * is_factor

    def take_step(self) -> float:
        """Returns the mean loss after it."""
        self._objective.redraw(self._habits(self._changes))
        step = self._best_changes(*self._slope_and_curvature()) - self._changes
        steps = [new * step + last * self._last_step for new, last in _TRIALS]
        losses = [self._losses(self._changes + one).sum() for one in steps]
        priors = [self._prior(self._changes + one) for one in steps]
        best = int(np.argmin(self._weight * np.array(losses) + priors))
        self._last_step = steps[best]
        self._changes = self._changes + self._last_step
        return float(losses[best] / self._objective.placements)

    def tables(self) -> Tables:
        is_clear = (abs(self._changes) > _LEAST_CHANGE) | (self._costs == 0)
        own_logs, *cue_logs = self._logs(self._changes * is_clear)
        return {
            "intruder_behaviour": _rounded(modulated(self._values, own_logs)),
            "intruder_cues": {
                cue: {
                    name: factor for name, factor in _rounded(np.exp(logs)).items() if factor != 1
                }
                for cue, logs in zip(CUES, cue_logs, strict=True)
            },
        }

    def _logs(self, changes: Floats) -> Floats:
        logs = self._start.copy()
        logs[:, self._columns] += changes
        return logs

    def _habits(self, changes: Floats) -> Floats:
        return modulated(self._values, self._objective.cues @ self._logs(changes))

    def _losses(self, changes: Floats) -> Floats:
        return self._objective.losses(self._objective.pcs(self._habits(changes)))

    def _prior(self, changes: Floats) -> float:
        return float(np.sum(0.5 * self._precisions * changes**2 + self._costs * abs(changes)))

    def _slope_and_curvature(self) -> tuple[Floats, Floats]:
        """Each parameter is nudged once at every sighting. The chain rule gives its factors."""
        objective, slopes, distances = self._objective, [], []
        for column, name in enumerate(self._names):
            nudge = np.zeros_like(self._changes)
            size = nudge[0, column] = _SMALL_NUDGES.get(name, _NUDGE)
            more, less = (objective.pcs(self._habits(self._changes + n)) for n in (nudge, -nudge))
            slopes.append((objective.losses(more) - objective.losses(less)) / (2 * size))
            distances.append(objective.distances(more, less) / (2 * size))
        cues, spans = objective.cues, np.stack(distances, axis=1)
        each = spans @ spans.transpose(0, 2, 1)
        curvature = np.einsum(
            "sab,sij->aibj", cues[:, :, None] * cues[:, None], each, optimize=True
        )
        slope = (cues.T @ np.array(slopes).T).ravel()
        return self._weight * slope, self._weight * curvature.reshape(slope.size, -1)

    def _best_changes(self, slope: Floats, curvature: Floats) -> Floats:
        """Where the quadratic loss and the prior are least, by reweighted least squares."""
        now, precisions, costs = (
            self._changes.ravel(),
            self._precisions.ravel(),
            self._costs.ravel(),
        )
        curvature = curvature + np.eye(len(now))
        best: np.ndarray = np.ones_like(now)
        for _ in range(25):
            stiffness = np.diag(precisions + costs / (abs(best) + 1e-4))
            best = np.linalg.solve(curvature + stiffness, curvature @ now - slope)
        return best.reshape(self._changes.shape)


def _rounded(values: Floats) -> dict[str, float]:
    return {name: float(f"{value:.3g}") for name, value in zip(NAMES, values, strict=True)}
