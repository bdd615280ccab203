"""One aircraft's track: what is known of it, and the filter that follows it.

The state is ordered east, north, up, each as position, velocity, acceleration.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from saa.messages import AltitudeDatum, Category, Model
from saa.settings import Settings, TrackSettings, tuned_for
from saa.tracking.filters.base import HORIZONTAL, VERTICAL, Filter, Floats, Modes, Observation
from saa.tracking.filters.constant_acceleration import ConstantAccelerationFilter
from saa.tracking.filters.multiple_models import MultipleModelFilter
from saa.tracking.recent_flight import History
from saa.tracking.sensor_errors import NO_SLOW_ERRORS, SlowErrors, filled

__all__ = ["Fix", "Floats", "Track", "share_datum", "state_rotation"]

# What is believed of a velocity that has not been measured yet.
_UNKNOWN_SIGMA_MPS = (150.0, 150.0, 5.0)
# Below this the direction of flight means something.
_KNOWN_SIGMA_MPS = 12.0
# A stated sigma of 0 would leave the filter nothing to invert.
_LEAST_SIGMA = 1e-4
# An altitude is forgotten when fixes have come without one for this long. That bridges a bad
# value or a second sensor's flat fixes, and is too short for a climb to cross the zone unseen.
_ALTITUDE_EXPIRY_S = 2.5
# Of two sources, the track has the slow errors of the better, until that is silent for this long.
_SOURCE_EXPIRY_S = 5.0


class Fix(NamedTuple):
    """A message, in the map's frame. Vectors have two or three numbers, and sigmas are white."""

    t: float
    position_m: tuple[float, ...]
    velocity_mps: tuple[float, ...] | None = None
    sigma_m: tuple[float, ...] | None = None
    sigma_mps: tuple[float, ...] | None = None
    altitude_datum: AltitudeDatum | None = None
    # In place of sigma_m, for noise that does not lie along the map's axes.
    position_cov_m2: Floats | None = None
    filtered: bool = False
    slow: SlowErrors = NO_SLOW_ERRORS
    on_ground: bool = False
    is_on_own_datum: bool = True
    category: str | None = None

    def sigmas_m(self, defaults: TrackSettings) -> tuple[float, ...]:
        """Three numbers: those that the fix states, and then the defaults."""
        stated = self.sigma_m or ()
        if not all(stated):
            stated = tuple(max(sigma_m, _LEAST_SIGMA) for sigma_m in stated)
        return filled(stated, defaults.sigma_m)


class Track:
    """The filtered state `x` and its covariance `P` at `t`, the time of the newest fix.

    `state` and `variances` are `x` and the diagonal of `P` as plain floats, which are several times
    quicker than numpy's. `P` leaves out the `slow` errors, which are in every fix alike.

    With `finds_kind`, once it has any `category`, `kind` says what sort of aircraft it is, and the
    filter is tuned to that.
    """

    def __init__(
        self,
        fix: Fix,
        settings: TrackSettings,
        model: Model = "constant-acceleration",
        *,
        finds_kind: bool = False,
        category: str | None = None,
    ) -> None:
        self._settings = settings
        self._model = model
        self._finds_kind = finds_kind
        self._category = category
        # When the filter's arithmetic last failed, so that the track had to start again.
        self.broke_down_t = math.nan
        self._begin(fix)

    @classmethod
    def of_intruder(cls, fix: Fix, settings: Settings) -> Self:
        model, is_mixed = settings.model.name, settings.has_mixed_traffic
        return cls(fix, settings.intruder, model, finds_kind=is_mixed, category="unknown")

    @classmethod
    def of_ownship(cls, fixes: Sequence[Fix], settings: Settings) -> Self:
        """One that gives a category, as in a replay, is taken as other aircraft would take it."""
        finds_kind = settings.has_mixed_traffic and not settings.sets_ownship_behaviour
        track = cls(fixes[0], settings.ownship, settings.model.name, finds_kind=finds_kind)
        for fix in fixes[1:]:
            track.update(fix)
        return track

    def _begin(self, fix: Fix) -> None:
        kind = MultipleModelFilter if self._model == "manoeuvring" else ConstantAccelerationFilter
        self._filter: Filter = kind(self._settings)
        self._altitude_t = -math.inf
        self.t = self.began_t = self._source_t = fix.t
        self.slow = fix.slow
        self.altitude_datum: AltitudeDatum | None = None
        self.velocity_known = False
        self.history = History()
        self.kind: Category | None = None
        self._trend_s = self._settings.trend_s
        self._start(HORIZONTAL, fix)
        if len(fix.position_m) == 3:
            self._start(VERTICAL, fix)
        self._take_note(fix, 0.0)

    @property
    def x(self) -> Floats:
        return self._filter.x

    @property
    def P(self) -> Floats:
        return self._filter.P

    @property
    def modes(self) -> Modes:
        return self._filter.modes

    @property
    def altitude_known(self) -> bool:
        return self.t - self._altitude_t <= _ALTITUDE_EXPIRY_S

    @property
    def position_m(self) -> tuple[float, ...]:
        """As a fix has it: two numbers while the altitude is unknown."""
        return self.state[: 9 if self.altitude_known else 6 : 3]

    def altitude_at_m(self, t: float) -> float:
        """If it keeps its vertical speed."""
        return self.state[6] + self.state[7] * (t - self.t)

    def predicted(self, t: float) -> tuple[Floats, Floats]:
        """The state and covariance at another time. The track itself does not change."""
        return (self.x, self.P) if t == self.t else self._filter.predicted(t - self.t)

    def update(self, fix: Fix) -> None:
        """Fuse a fix that is no older than the track."""
        interval_s = fix.t - self.t
        has_altitude = len(fix.position_m) == 3
        # Altitudes on two datums differ by more than the zone's height: never filter across them.
        is_known = self.altitude_known
        goes_on = is_known and share_datum(fix.altitude_datum, self.altitude_datum)
        new_altitude = has_altitude and not goes_on
        axes = 3 if is_known and not new_altitude else 2
        observation = self._observation(fix, range(axes))
        if fix.slow is not NO_SLOW_ERRORS or self.slow is not NO_SLOW_ERRORS:
            observation = self._allow_for_slow_errors(fix, observation)
        if not self._fuse(interval_s, observation):
            self._begin(fix)
            self.broke_down_t = fix.t
            return
        self.t = fix.t
        if fix.filtered:
            self._adopt(HORIZONTAL, fix)
        if new_altitude:
            self._start(VERTICAL, fix)
        elif fix.filtered and has_altitude:
            self._adopt(VERTICAL, fix)
        self._take_note(fix, interval_s)

    def move_to_map(self, old_m: Floats, new_m: Floats, turn_rad: float) -> None:
        """Change frame: the point `old_m` becomes `new_m`, and directions turn clockwise."""
        rotation = state_rotation(turn_rad)
        old, new = np.zeros((2, 9))
        old[[0, 3]], new[[0, 3]] = old_m, new_m
        self._filter.transform(rotation, new - rotation @ old)
        self._read_filter()

    def _allow_for_slow_errors(self, fix: Fix, observation: Observation) -> Observation:
        """They drift. And two sources differ by both their biases, which the worse must bear."""
        ours, theirs = self.slow, fix.slow
        walk_m2 = ours.walk_m2(fix.t - self.t)
        if theirs.source != ours.source:
            apart_m2 = np.square(ours.position_m) + np.square(theirs.position_m)
            if theirs.level_m >= ours.level_m and fix.t - self._source_t <= _SOURCE_EXPIRY_S:
                rows = observation.rows
                self._filter.widen(walk_m2)
                return observation._replace(
                    R=observation.R + np.diag(apart_m2[rows // 3] * (rows % 3 == 0))
                )
            walk_m2 = tuple(walk_m2 + apart_m2)
        self._filter.widen(walk_m2)
        if len(fix.position_m) < 3:  # The altitude that the track keeps has the bias that it had.
            theirs = theirs._replace(position_m=(*theirs.position_m[:2], ours.position_m[2]))
        self.slow, self._source_t = theirs, fix.t
        return observation

    def _read_filter(self) -> None:
        self.state: tuple[float, ...] = tuple(self._filter.x.tolist())
        self.variances: tuple[float, ...] = tuple(self._filter.P.diagonal().tolist())

    def _fuse(self, interval_s: float, observation: Observation) -> bool:
        """False if that leaves no usable state."""
        try:
            self._filter.update(interval_s, observation)
        except (np.linalg.LinAlgError, ArithmeticError, ValueError):
            return False
        self._read_filter()
        return math.isfinite(sum(self.state) + sum(self.variances)) and min(self.variances) >= 0

    def _observation(self, fix: Fix, axes: range) -> Observation:
        settings, velocity_mps = self._settings, fix.velocity_mps or ()
        rows, pick, R = _layout(
            axes,
            (len(fix.position_m), fix.sigma_m or (), settings.sigma_m),
            (len(velocity_mps), fix.sigma_mps or (), settings.sigma_mps),
        )
        if fix.position_cov_m2 is not None:
            places = np.flatnonzero(rows % 3 == 0)
            used, R = rows[places] // 3, R.copy()
            R[np.ix_(places, places)] = fix.position_cov_m2[np.ix_(used, used)]
            R[places, places] += _LEAST_SIGMA**2
        return Observation(
            rows, np.array(pick((*fix.position_m, *velocity_mps)), np.float64, ndmin=1), R
        )

    def _start(self, states: slice, fix: Fix) -> None:
        settings = self._settings
        P = _unmeasured(settings.start_horizontal_sigma_mps2, settings.start_vertical_sigma_mps2)
        self._overwrite(states, fix, np.zeros(9), P.copy())

    def _adopt(self, states: slice, fix: Fix) -> None:
        """Take the fix's values and uncertainty. The filter supplies what it leaves out."""
        self._overwrite(states, fix, self.x.copy(), self.P.copy())

    def _overwrite(self, states: slice, fix: Fix, x: Floats, P: Floats) -> None:
        rows, z, R = self._observation(fix, range(states.start // 3, states.stop // 3))
        P[rows, :] = P[:, rows] = 0.0
        x[rows], P[rows[:, None], rows] = z, R
        self._filter.start(states, x[states], P[states, states])
        self._read_filter()

    def _take_note(self, fix: Fix, interval_s: float) -> None:
        if len(fix.position_m) == 3:
            self._altitude_t = fix.t
            self.altitude_datum = fix.altitude_datum or self.altitude_datum
        sigma_mps = math.sqrt(max(self.variances[1], self.variances[4], 0.0))
        if fix.velocity_mps or sigma_mps <= _KNOWN_SIGMA_MPS:
            self.velocity_known = True
        fused = self.state, sigma_mps, self._filter.misfit
        self.history = self.history.after(*fused, interval_s, self._trend_s)
        self._category = fix.category or self._category
        if not (self._finds_kind and self._category):
            return
        if (kind := self.history.kind(self._category, sigma_mps)) != self.kind:
            assert isinstance(self._filter, MultipleModelFilter)
            tuned = tuned_for(kind, self._settings)
            self._filter.tune(tuned)
            self.kind, self._trend_s = kind, tuned.trend_s


def share_datum(first: AltitudeDatum | None, second: AltitudeDatum | None) -> bool:
    return first == second or first is None or second is None


@functools.lru_cache(maxsize=256)
def _layout(
    axes: range, *kinds: tuple[int, tuple[float, ...], tuple[float, ...]]
) -> tuple[NDArray[np.int64], Callable[[Sequence[float]], object], Floats]:
    """The states that a fix measures, what picks their values, and the noise. Read only.

    For position and then velocity, `kinds` has the axes given, their sigmas, and the defaults.
    """
    picks = [(order, axis) for axis in axes for order in range(2) if axis < kinds[order][0]]
    sigmas = [filled(stated, defaults) for _, stated, defaults in kinds]
    variances = [max(sigmas[order][axis], _LEAST_SIGMA) ** 2 for order, axis in picks]
    rows = np.array([3 * axis + order for order, axis in picks])
    pick = operator.itemgetter(*[order * kinds[0][0] + axis for order, axis in picks])
    return rows, pick, np.diag(np.array(variances, np.float64))


@functools.lru_cache(maxsize=4)
def _unmeasured(horizontal_sigma_mps2: float, vertical_sigma_mps2: float) -> Floats:
    """The covariance before the first fix is written into it. Read only."""
    sigmas_mps2 = (horizontal_sigma_mps2, horizontal_sigma_mps2, vertical_sigma_mps2)
    return np.diag(np.column_stack([np.zeros(3), _UNKNOWN_SIGMA_MPS, sigmas_mps2]).ravel() ** 2)


@functools.lru_cache(maxsize=4)
def state_rotation(turn_rad: float) -> Floats:
    """The matrix that turns a state clockwise, seen from above."""
    cosine, sine = math.cos(turn_rad), math.sin(turn_rad)
    turn = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    return np.kron(turn, np.eye(3)).astype(np.float64)
