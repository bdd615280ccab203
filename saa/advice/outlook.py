"""The risk that would remain after each manoeuvre, as one report has it."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from estimators.jit import Floats, Floats32
from estimators.models.behaviour import Behaviour
from estimators.models.layout import NO_VERTICAL_LIMIT_M, NORMALS, U_SPEED_WANDER
from estimators.models.manoeuvring import Aircraft, sample_paths_m
from estimators.models.paths_problem import piece_count
from estimators.models.planned_paths import ZONES, Bundles, bundled, entries
from saa.advice import own_flight
from saa.advice.own_flight import Flight, Vectors, travelled_m
from saa.advice.ownship import Course, Manoeuvre, OwnState
from saa.messages import BIAS_AS_GAUSSIAN, IntruderReport, Report, look_ahead_s
from saa.settings import AvoidanceSettings

SAMPLES = 1024
# The normal numbers by importance: altimeters and manoeuvres first, positions last.
_STEADY_ORDER = (2, 5, 8, 1, 4, 7, 0, 3, 6)
_FIRST_ORDER = (16, 10, 12, 14, 15, 9, 11, 13, *range(17, U_SPEED_WANDER))
_MANOEUVRING_ORDER = (*_FIRST_ORDER, *_STEADY_ORDER, *range(U_SPEED_WANDER, NORMALS))
_UNUSED_BEHAVIOUR = Behaviour()
_STEPS_A_PIECE = 4
# With no plan, a turn or a climb that is plain from the track may end at once, or go on.
_PLAIN_MPS2, _PLAIN_MPS = 0.6, 0.5
_LONG_TURN_S = {"fixed-wing": 15.0, "multirotor": 4.0}


class Risks(NamedTuple):
    """Against all intruders together, each as [course, climb]."""

    # With the entries that are only put off, and the same for the two zones within the zone.
    eventual_pc: Floats
    deep_pc: Floats
    core_pc: Floats
    # Within the look-ahead.
    pc: Floats
    inside_s: Floats


class Outlook:
    """Weighs manoeuvres. `under_way` is one that the ownship follows, from the time given."""

    def __init__(
        self, report: Report, own: OwnState, under_way: tuple[Manoeuvre, float] | None = None
    ) -> None:
        assert report.zone is not None
        self.report, self.own, self.zone = report, own, report.zone
        self._ahead_s = look_ahead_s(self.zone)
        self.times_s = _times_s(self._ahead_s)
        self._under_way = under_way
        self._paths_m: dict[str, Bundles] = {}
        self._weighed: dict[object, Risks] = {}

    @property
    def is_blind(self) -> bool:
        """Whether an intruder is left out of every risk, because its track has failed."""
        return any(one.fault and not one.covariance for one in self.report.intruders)

    @functools.cached_property
    def _unaided(self) -> Flight:
        return own_flight.unaided(self.own, self.times_s, self.own.limits.reaction_delay_s)

    @functools.cached_property
    def _meanwhile(self) -> Flight:
        """What it flies until new advice takes effect."""
        if self._under_way is None:
            return self._unaided
        manoeuvre, from_t = self._under_way
        return own_flight.following(
            self.own, self._unaided, manoeuvre, max(from_t - self.own.t, 0.0)
        )

    def weigh(
        self, courses: Sequence[Course], climbs_mps: Sequence[float | None], wait_s: float = 0.0
    ) -> Risks:
        """Each course with each vertical speed, if advised now or after a wait. Read only."""
        key = tuple(courses), tuple(climbs_mps), wait_s
        if key not in self._weighed:
            self._weighed[key] = self._weigh(*key)
        return self._weighed[key]

    def _weigh(
        self, courses: Sequence[Course], climbs_mps: Sequence[float | None], wait_s: float
    ) -> Risks:
        start_s = self.own.limits.reaction_delay_s + wait_s
        level_mps = own_flight.steered(self.own, self._meanwhile, courses, start_s)
        commanded_mps = [climb_mps or 0.0 for climb_mps in climbs_mps]
        heights_m = self._knots_m(
            own_flight.climbed(self.own, self._meanwhile, commanded_mps, start_s)
        )
        profiles_m = np.stack([heights_m, heights_m], axis=1)
        profiles_m[[climb_mps is None for climb_mps in climbs_mps]] = self._any_height_m
        return self._risks(level_mps, profiles_m, self.report.intruders)

    def weigh_courses(self, courses: Sequence[Course]) -> Risks:
        """With the vertical speed that it flies now or plans."""
        delay_s = self.own.limits.reaction_delay_s
        level_mps = own_flight.steered(self.own, self._meanwhile, courses, delay_s)
        return self._risks(level_mps, self._unaided_heights_m, self.report.intruders)

    def unaided_pc(self, intruder: IntruderReport) -> float:
        """If nothing is advised: the worst of flying on, levelling off and turning on."""
        own, flight = self.own, self._unaided
        level_mps = [flight.level_mps]
        if not own.plan and abs(own.acceleration_mps2) > _PLAIN_MPS2:
            turning = own_flight.unaided(own, self.times_s, _LONG_TURN_S[own.limits.vehicle])
            level_mps.append(turning.level_mps)
        return float(self._risks(np.array(level_mps), self._unaided_heights_m, [intruder]).pc.max())

    def ground_paths_m(self, courses: Sequence[Course]) -> Vectors:
        """From where it is now, as [course, step of `times_s`]."""
        own, flight = self.own, self._meanwhile
        level_mps = own_flight.steered(own, flight, courses, own.limits.reaction_delay_s)
        return travelled_m(level_mps, flight.step_s)

    def flight(self, manoeuvre: Manoeuvre) -> Flight:
        delay_s = self.own.limits.reaction_delay_s
        return own_flight.following(self.own, self._meanwhile, manoeuvre, delay_s)

    @functools.cached_property
    def _unaided_heights_m(self) -> Floats:
        own, heights_m = self.own, self._knots_m(self._unaided.climbs_mps)
        may_level = not own.plan and abs(own.climb_mps or 0.0) > _PLAIN_MPS
        return np.sort([[heights_m, 0 * heights_m if may_level else heights_m]], axis=1)

    @functools.cached_property
    def _any_height_m(self) -> Floats:
        """The bounds of a nil vertical speed, which the ownship's plan may change at any moment."""
        limits, climbs_mps = self.own.limits, self._unaided.climbs_mps
        rates_mps = (
            min(-limits.descent_mps, climbs_mps.min()),
            max(limits.climb_mps, climbs_mps.max()),
        )
        return np.outer(rates_mps, self.times_s[::_STEPS_A_PIECE])

    def _knots_m(self, rates_mps: Floats) -> Floats:
        return travelled_m(rates_mps, float(self.times_s[1]))[..., ::_STEPS_A_PIECE]

    def _risks(
        self, level_mps: Vectors, profiles_m: Floats, intruders: Sequence[IntruderReport]
    ) -> Risks:
        zone, step_s = self.zone, float(self.times_s[1])
        places_m = travelled_m(level_mps, step_s)[:, ::_STEPS_A_PIECE]
        tracks_m = np.stack([places_m.imag, places_m.real], axis=1, dtype=np.float32)
        own_m = np.ascontiguousarray(tracks_m), np.ascontiguousarray(profiles_m, np.float32)
        clear = np.ones((ZONES + 1, len(tracks_m), len(profiles_m)))
        inside_s, tau_pieces = np.zeros(clear.shape[1:]), zone.tau_s / step_s / _STEPS_A_PIECE
        for intruder in intruders:
            if intruder.covariance:
                has_height = len(intruder.covariance) == 9
                half_height_m = (has_height and zone.half_height_m) or NO_VERTICAL_LIMIT_M
                sizes = float(zone.radius_m), float(half_height_m), tau_pieces
                shares, time_shares = entries(*self._sample_paths_m(intruder), *own_m, *sizes)
                clear *= 1 - shares
                inside_s += self._ahead_s * time_shares
        eventual_pc, deep_pc, core_pc, pc = 1 - clear
        return Risks(eventual_pc, deep_pc, core_pc, pc, inside_s)

    def _sample_paths_m(self, intruder: IntruderReport) -> Bundles:
        """The intruder's paths from where the ownship is now."""
        if intruder.id in self._paths_m:
            return self._paths_m[intruder.id]
        given, report = np.array(intruder.covariance), self.report
        size, axes = len(given), len(given) // 3
        mean, cov = np.zeros((3, 3)), np.zeros((9, 9))
        mean[:axes].T[:] = (
            intruder.relative_position_m,
            np.array(report.ownship_velocity_mps)[:axes] + np.array(intruder.relative_velocity_mps),
            intruder.acceleration_mps2,
        )
        cov[:size, :size] = given
        trends = intruder.turn_trend_mps2, intruder.climb_trend_mps
        # Only the manoeuvring model can draw the bias in its true shape.
        bias_m = (report.behaviour and intruder.altitude_bias_m) or 0.0
        cov[6, 6] -= (BIAS_AS_GAUSSIAN * bias_m) ** 2
        behaviour = intruder.behaviour or report.behaviour or _UNUSED_BEHAVIOUR
        wind_mps = (report.ownship and report.ownship.wind_mps) or (0.0, 0.0)
        aircraft = Aircraft(mean.ravel(), cov, behaviour, *trends, (), bias_m, wind_mps)
        normals = _even_normals(_MANOEUVRING_ORDER if report.behaviour else _STEADY_ORDER)
        self._paths_m[intruder.id] = bundled(sample_paths_m(aircraft, self._ahead_s, normals))
        return self._paths_m[intruder.id]


@functools.cache
def prepare() -> None:
    """Compile or load the kernels, so that the first threat does not have to wait for them."""
    for order in (_STEADY_ORDER, _MANOEUVRING_ORDER):
        paths_m = sample_paths_m(Aircraft(np.zeros(9), np.eye(9)), 1.0, _even_normals(order))
    still_m = np.zeros((1, 2, paths_m.shape[1]), np.float32)
    entries(*bundled(paths_m), still_m, still_m, 1.0, 1.0, 0.0)
    own = OwnState(0.0, AvoidanceSettings(), 0j, 0j, 0.0, 0j, None, 0.0, math.inf, (), 1.0)
    flight = own_flight.unaided(own, _times_s(1.0), 0.0)
    own_flight.following(own, flight, Manoeuvre(Course(), 0.0), 0.0)


@functools.cache
def _times_s(ahead_s: float) -> Floats:
    return np.linspace(0, ahead_s, _STEPS_A_PIECE * piece_count(ahead_s) + 1)


@functools.cache
def _even_normals(order: tuple[int, ...]) -> Floats32:
    """Evenly spread normals. Sobol's first dimensions are its most even: `order` places them."""
    normals = np.empty((len(order), SAMPLES), np.float32)
    normals[list(order)] = ndtri(qmc.Sobol(len(order), seed=0).random(SAMPLES).T)
    return normals
