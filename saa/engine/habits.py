"""From an aircraft's kind and its recent flight to the behaviour that it is predicted with."""

import functools
import math
from typing import get_args

import numpy as np
from msgspec.structs import astuple

from estimators import Behaviour
from estimators.models.behaviour import LARGEST, NAMES, values_of
from saa.messages import Category
from saa.settings.cues import CUES, NO_CUES, CueFactors
from saa.settings.presets import preset
from saa.tracking.recent_flight import USUAL_BOB_MPS, USUAL_MISFIT, USUAL_SWERVE_MPS2, History
from saa.tracking.track import Floats

_SIGNED_CUES = ("pitching_up", "risen")
# No number of cues takes a parameter beyond these. A time stays above 0, and all stay finite.
_TOPS = np.array([LARGEST.get(name, 1e12) for name in NAMES])
_MOST_LOG_FACTOR = 15.0


def cues(history: History, ground_m: float) -> Floats:
    """In the order of `CUES`. Each is from 0 to 1, or from −1 if it has a sign."""
    speed_mps, climb_mps = history.speed_mps, history.climb_mps
    gain_mps, pitch_mps = speed_mps - history.speed_trend_mps, climb_mps - history.climb_trend_mps
    by_name = {
        "stirring": _large(history.turn_mps2, 0.05),
        "turning": _large(history.turn_mps2, 1.0),
        "turned": _large(history.turn_trend_mps2, 1.0),
        "restless": _large(history.swerve_mps2, USUAL_SWERVE_MPS2),
        "slowing": _large(min(gain_mps, 0.0), 3.0),
        "speeding": _large(max(gain_mps, 0.0), 3.0),
        "hovering": 1 - _large(speed_mps, 10.0),
        "fast": _large(speed_mps**2, 65.0**2),
        "very_fast": _large(speed_mps**3, 110.0**3),
        "sloping": _large(climb_mps, 0.6),
        "climbing": _large(max(climb_mps, 0.0), 2.0),
        "descending": _large(min(climb_mps, 0.0), 2.0),
        "descended": _large(min(history.climb_trend_mps, 0.0), 2.0),
        "pitching": _large(pitch_mps, 1.0),
        "pitching_up": pitch_mps / math.hypot(pitch_mps, 1.0),
        "risen": history.rise_mps / math.hypot(history.rise_mps, 1.5),
        "bobbing": _large(history.bob_mps, USUAL_BOB_MPS),
        "low": 1 - _large(max(history.altitude_m - ground_m, 0.0), 1000.0),
        "noisy": _large(history.misfit**2, USUAL_MISFIT**2),
    }
    return np.array([by_name[name] for name in CUES])


def _large(value: float, half_way: float) -> float:
    return 1 - 1 / (1 + value * value / half_way**2)


def modulated(values: Floats, log_factors: Floats) -> Floats:
    """A behaviour's values, each times its factor."""
    factors = np.exp(log_factors.clip(-_MOST_LOG_FACTOR, _MOST_LOG_FACTOR))
    return np.asarray(np.minimum(values * factors, _TOPS))


class Habits:
    """How one kind of aircraft flies, whatever it has been doing."""

    def __init__(self, behaviour: Behaviour, factors: CueFactors) -> None:
        self._fixed = behaviour if factors == NO_CUES else None
        self.values = np.array(values_of(behaviour), np.float64)
        # As [cue, parameter].
        self.log_factors = np.log(
            [[one.get(name, 1) for name in NAMES] for one in astuple(factors)]
        )
        is_signed = np.isin(CUES, _SIGNED_CUES)[:, None]
        most = np.where(is_signed, abs(self.log_factors), self.log_factors.clip(0))
        # With each parameter at its largest, which bounds how far the aircraft can get.
        self.boldest = self._behaviour(most.sum(axis=0))
        # A track's history changes only with a fix, and it is predicted at every step.
        self.behaviour = functools.lru_cache(maxsize=256)(self._behaviour_after)

    def _behaviour_after(self, history: History, ground_m: float) -> Behaviour:
        return self._fixed or self._behaviour(cues(history, ground_m) @ self.log_factors)

    def _behaviour(self, log_factors: Floats) -> Behaviour:
        values = modulated(self.values, log_factors).tolist()
        return Behaviour(**dict(zip(NAMES, values, strict=True)))


def habits_of(kind: Category | None, behaviour: Behaviour, factors: CueFactors) -> Habits:
    """Those of its kind, if its track has found one, or else those of the settings."""
    return _of_kind(kind) if kind else _of_settings(behaviour, factors)


def load_kinds() -> None:
    """Read the presets now, so that no step has to wait for the disk."""
    for kind in get_args(Category):
        _of_kind(kind)


@functools.cache
def _of_kind(kind: Category) -> Habits:
    return Habits(Behaviour(**preset(kind).behaviour), CueFactors(**preset(kind).cues))


_of_settings = functools.lru_cache(maxsize=16)(Habits)
