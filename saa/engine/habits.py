"""From an aircraft's kind and its recent flight to the behaviour that it is predicted with."""

import collections
import functools
import math
from typing import Any, cast

import numpy as np
from msgspec.structs import astuple

from estimators import Behaviour
from estimators.jit import Floats, kernel, shared
from estimators.models.behaviour import LARGEST, NAMES, values_of
from saa.messages import Category
from saa.settings.cues import CUES, CueFactors
from saa.settings.presets import preset
from saa.tracking.recent_flight import USUAL_BOB_MPS, USUAL_MISFIT, USUAL_SWERVE_MPS2, History

_Cues = cast(Any, collections.namedtuple)("_Cues", CUES)
# No number of cues takes a parameter beyond these. A time stays above 0, and all stay finite.
_TOPS = np.array([LARGEST.get(name, 1e12) for name in NAMES])
_MOST_LOG_FACTOR = 15.0


@shared
def cues(history: History, ground_m: float) -> Any:
    """In the order of `CUES`. Each is from 0 to 1, or from −1 if it has a sign."""
    speed_mps, climb_mps = history.speed_mps, history.climb_mps
    gain_mps, pitch_mps = speed_mps - history.speed_trend_mps, climb_mps - history.climb_trend_mps
    return _Cues(
        stirring=_large(history.turn_mps2, 0.05),
        turning=_large(history.turn_mps2, 1.0),
        turned=_large(history.turn_trend_mps2, 1.0),
        restless=_large(history.swerve_mps2, USUAL_SWERVE_MPS2),
        slowing=_large(min(gain_mps, 0.0), 3.0),
        speeding=_large(max(gain_mps, 0.0), 3.0),
        hovering=1 - _large(speed_mps, 10.0),
        fast=_large(speed_mps**2, 65.0**2),
        very_fast=_large(speed_mps**3, 110.0**3),
        sloping=_large(climb_mps, 0.6),
        climbing=_large(max(climb_mps, 0.0), 2.0),
        descending=_large(min(climb_mps, 0.0), 2.0),
        descended=_large(min(history.climb_trend_mps, 0.0), 2.0),
        pitching=_large(pitch_mps, 1.0),
        pitching_up=pitch_mps / math.hypot(pitch_mps, 1.0),
        risen=history.rise_mps / math.hypot(history.rise_mps, 1.5),
        bobbing=_large(history.bob_mps, USUAL_BOB_MPS),
        low=1 - _large(max(history.altitude_m - ground_m, 0.0), 1000.0),
        noisy=_large(history.misfit**2, USUAL_MISFIT**2),
    )


@shared
def _large(value: float, half_way: float) -> float:
    return 1 - 1 / (1 + value * value / half_way**2)


@shared
def modulated(values: Floats, log_factors: Floats) -> Floats:
    """A behaviour's values, each times its factor."""
    limited = np.minimum(np.maximum(log_factors, -_MOST_LOG_FACTOR), _MOST_LOG_FACTOR)
    return np.asarray(np.minimum(values * np.exp(limited), _TOPS))


@kernel
def fill_behaviour(habits: Floats, history: History, ground_m: float, values: Floats) -> None:
    strengths, logs = cues(history, ground_m), np.zeros(habits.shape[1])
    for cue in range(len(strengths)):
        for index in range(len(logs)):
            logs[index] += strengths[cue] * habits[1 + cue, index]
    for index, value in enumerate(modulated(habits[0], logs)):
        values[index] = value


def habits_of(kind: Category | None, behaviour: Behaviour, factors: CueFactors) -> Floats:
    """Those of its kind, if it has one: a behaviour's values, then each cue's log factors."""
    return _of_kind(kind) if kind else _as_habits(behaviour, factors)


@functools.cache
def _of_kind(kind: Category) -> Floats:
    return _as_habits(Behaviour(**preset(kind).behaviour), CueFactors(**preset(kind).cues))


@functools.lru_cache(maxsize=16)
def _as_habits(behaviour: Behaviour, factors: CueFactors) -> Floats:
    logs = np.log([[one.get(name, 1) for name in NAMES] for one in astuple(factors)])
    return np.vstack([values_of(behaviour), logs])
