"""All that the engine keeps about one intruder besides its track: its run, ruling and alert."""

import functools
import logging
import math
import operator
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from estimators import Estimate
from estimators.sampling.pooled import PooledRun
from saa.engine.alerts import AlertLevel
from saa.engine.entries import (
    OwnshipState,
    carried_on,
    failed_entry,
    is_within_reach,
    planning_state,
)
from saa.engine.estimation import start_pooled_run
from saa.engine.prediction import Prediction, Snapshot, has_height, intruder_behaviour, predict
from saa.engine.right_of_way import UNKNOWN, Pair, RightOfWay
from saa.engine.stories import Story, most_dangerous, other_stories
from saa.geodesy import rotate_clockwise
from saa.geometry import closest_approach
from saa.messages import ALERT_RANK, IntruderReport, Zone
from saa.settings import Settings
from saa.text import printable
from saa.tracking.assessment import Assessment
from saa.tracking.reach import NEAR_RADII
from saa.tracking.track import Track

_log = logging.getLogger(__name__)

_NOTHING_KNOWN = Estimate(1.0, 0.0, 1.0, "partial", 0.0, 0, 0)
# A distant intruder's floor is worked out again after the first time, and stands until the second.
_DISTANT_RESTS_S, _DISTANT_STANDS_S = 1.0, 2.0
# A track is new for this long, and two aircraft with less speed between them keep their places.
_NEW_TRACK_S, _KEEPING_PLACE_MPS = 4.0, 5.0


class _Basis(NamedTuple):
    """What an estimate was made from."""

    t: float
    measurement_t: float
    fixes: int
    # None for an intruder that is out of reach, and so has no likeliest conflict.
    time_to_go_s: float | None


class Threat:
    """One intruder's estimate in progress, and its entry in the report."""

    def __init__(
        self,
        name: str,
        track: Track,
        settings: Settings,
        zone: Zone,
        on_failure: Callable[[], None],
    ) -> None:
        self.name = name
        self.track = track
        self._settings = settings
        self._zone = zone
        self._on_failure = on_failure
        self._checksum = zlib.crc32(name.encode())
        # Aircraft that appear together must not all fall due in the same step.
        self._rests_s = _DISTANT_RESTS_S * (1 - self._checksum / 2**33)
        self._right_of_way = RightOfWay(settings.rules)
        self._alert = AlertLevel(settings.alerts)
        # So far from the zone that a floor need not be worked out at every step.
        self.is_distant = False
        self.assessment = Assessment()
        self._story = Story(track)
        self._fixes = 0
        self._run: PooledRun | None = None
        self._basis = _Basis(track.t, track.t, 0, 0.0)
        self._earlier = (_NOTHING_KNOWN, self._basis)
        self._prediction: tuple[float, Snapshot] | None = None
        self._entry: IntruderReport | None = None
        self._entry_t = -math.inf
        # While nothing is new of a distant intruder, its entry is only moved on.
        self._entry_lasts_s = 0.0
        self._fault: str | None = None
        self._has_failed_before = False

    @functools.cached_property
    def _rng(self) -> np.random.Generator:
        """Its own stream, so that its estimates do not depend on what other traffic there is."""
        return np.random.default_rng([self._settings.estimator.seed, self._checksum])

    @property
    def answered(self) -> bool:
        return self._run.answered if self._run else self._fault is not None

    @property
    def done(self) -> bool:
        return self._run.done if self._run else self._fault is not None

    @property
    def had_risk(self) -> bool:
        """Whether its last run found more than the floor."""
        return self._earlier[0].status == "converged"

    @property
    def is_pressing(self) -> bool:
        """Whether it was last reported as not yet past, and with an alert or to pass near."""
        entry = self._entry
        if entry is None or entry.on_ground:
            return False
        if entry.t_cpa_s <= 0:
            return entry.range_m <= self._zone.radius_m and entry.alert != "none"
        has_alert = entry.alert != "none" and entry.t_cpa_s <= self._zone.horizon_s
        return has_alert or entry.miss_m <= NEAR_RADII * self._zone.radius_m

    def rank(self, t: float, soonest_s: float) -> tuple[int, float]:
        """Its place in line. Waiting moves it up, so that far traffic is not left out for good."""
        alert_rank = ALERT_RANK[self._alert.level]
        waited_s = max(t - self._basis.t, 0.0)
        return -alert_rank if alert_rank >= ALERT_RANK["caution"] else 0, soonest_s / (1 + waited_s)

    def is_fresh(self, t: float, within_s: float) -> bool:
        """Whether a measurement started the present run, and no longer ago than that."""
        measured = self._basis.fixes != self._earlier[1].fixes
        return measured and 0 <= t - self._basis.t < within_s

    def may_rest(self, t: float) -> bool:
        is_recent = self.is_distant and 0 <= t - self._basis.t < self._rests_s
        return is_recent and self._run is not None and self._run.estimate().status == "floor"

    def may_wait(self, t: float) -> bool:
        """Whether its last answer is good for this step too."""
        earlier, basis = self._earlier
        is_recent = self.is_distant and t - basis.t < _DISTANT_STANDS_S
        return is_recent and earlier.status == "floor" and not self.answered

    def needs_tightening(self, above_pc: float) -> bool:
        if self._run is None or self._run.done:
            return False
        return not above_pc or self._run.estimate().pc_high >= above_pc

    def restart(self, *, measured: bool) -> None:
        """Abandon the run, but keep what it found until the next has something to say."""
        if self._run is not None:
            self._earlier = (self._run.estimate(), self._basis)
        self._run = self._prediction = self._fault = None
        if measured:
            self._fixes, self._entry_lasts_s = self._fixes + 1, 0.0
            self._story = Story(self.track)

    def forget_estimates(self) -> None:
        """They were made for another moment, and say nothing of this one."""
        self.restart(measured=False)
        self._earlier, self._entry_lasts_s = (_NOTHING_KNOWN, self._earlier[1]), 0.0

    def settle(self, t: float, floor: PooledRun) -> None:
        """Take the answer of an intruder that is out of reach."""
        self._run, self._basis = floor, _Basis(t, self.track.t, self._fixes, None)

    def set_up(self, own: OwnshipState) -> None:
        """Start the run from the present tracks, if it has not been."""
        if self._run or self._fault:
            return
        self._entry_lasts_s = 0.0
        try:
            self._choose_story(own)
            encounter = self._encounter(own, self._predicted(own))
            self._basis = _Basis(own.t, self.track.t, self._fixes, encounter.time_to_go_s())
            self._run = start_pooled_run(encounter, self._rng, self._settings.estimator)
        except Exception as error:  # Whatever it is, the other intruders must go on.
            self._fail(own.t, error)

    def advance(self, own: OwnshipState, *, far: bool = False) -> None:
        """Do one piece of the run."""
        self.set_up(own)
        try:
            if self._run and far:
                self._run.advance_far()
            elif self._run:
                self._run.advance()
        except Exception as error:
            self._fail(own.t, error)

    def describe(self, own: OwnshipState, *, may_be_echo: bool = False) -> IntruderReport:
        """The entry for a report at the ownship state's time."""
        entry, by_s = self._entry, own.t - self._entry_t
        if entry and self.is_distant and 0 <= by_s < self._entry_lasts_s:
            return carried_on(entry, by_s)
        try:
            entry = self._describe(own, may_be_echo)
        except Exception as error:
            self._fail(own.t, error)
            entry = failed_entry(self.name, entry, self.track.t, self._fault)
        self._entry, self._entry_t, self._entry_lasts_s = entry, own.t, 0.0
        if entry.pc_status == "floor" and entry.measurement_t == self.track.t:
            basis = self._basis if self.answered else self._earlier[1]
            self._entry_lasts_s = min(self._rests_s, basis.t + _DISTANT_STANDS_S - own.t)
        return entry

    def _fail(self, t: float, error: Exception) -> None:
        """Until the next restart nothing is known of its risk, and its entry says why."""
        if self._fault is None:
            self._on_failure()
        self._fault = f"{type(error).__name__}: {error}"[:200]
        self._basis = _Basis(t, self.track.t, self._fixes, 0.0)
        self._run, self._earlier = None, (_NOTHING_KNOWN, self._basis)
        if not self._has_failed_before:
            _log.error("no estimate for %r: %s", self.name, printable(self._fault))
        self._has_failed_before = True

    def _choose_story(self, own: OwnshipState) -> None:
        story = Story(self.track)
        if others := other_stories(self.track, self.assessment.others, own.t):
            encounter = functools.partial(self._encounter, own)
            story = most_dangerous(story, others, own, self._zone, encounter, self._rng)
        if story != self._story:
            self._story, self._prediction = story, None

    def _encounter(self, own: OwnshipState, state: Snapshot) -> Prediction:
        return predict(own.state, state, self._settings, self._zone, own.plan)

    def _describe(self, own: OwnshipState, may_be_echo: bool) -> IntruderReport:
        state = self._predicted(own)
        # Plain floats are several times quicker than numpy's, and this is on every report's path.
        x, own_x, variances = state.x.tolist(), own.state.x.tolist(), state.P.diagonal().tolist()
        east_m, east_mps, _, north_m, north_mps, _, up_m, up_mps, _ = map(operator.sub, x, own_x)
        range_m = math.hypot(east_m, north_m)
        t_cpa_s, miss_m = closest_approach((east_m, north_m), (east_mps, north_mps))
        in_3d, half_height_m = has_height(own.state, state), self._zone.half_height_m
        within_radius = range_m <= self._zone.radius_m
        inside = within_radius and not (in_3d and half_height_m and abs(up_m) > half_height_m)

        ruling = UNKNOWN
        if self._story.track.velocity_known and own.velocity_known:
            velocities = ((own_x[1], own_x[4]), (x[1], x[4]))
            sigmas = (own.state.velocity_sigma_mps, state.velocity_sigma_mps)
            pair = Pair((east_m, north_m), *velocities, *sigmas, within_radius, inside)
            ruling = self._right_of_way.update(own.t, pair)

        estimate, basis = self._best_estimate(own.t)
        if not math.isfinite(estimate.pc_low + estimate.pc + estimate.pc_high + range_m + miss_m):
            raise ArithmeticError("a result is not a finite number")
        is_screened, time_to_go_s = basis.time_to_go_s is None, min(t_cpa_s, self._zone.horizon_s)
        if basis.time_to_go_s is not None:
            time_to_go_s = max(basis.time_to_go_s - max(own.t - basis.t, 0.0), 0.0)
        _, doubt, is_on_ground = self.assessment
        # Without a velocity, only being in the zone already is evidence of a conflict.
        may_alarm = inside if ruling == UNKNOWN else self._has_cause(x, own_x, variances, t_cpa_s)
        # Any aircraft that moves away may turn back, so there it takes more than that chance.
        may_alarm &= t_cpa_s > 0 or estimate.pc >= self._settings.alerts.warning_pc
        may_alarm &= not (is_on_ground or own.is_on_ground or may_be_echo)
        alert = self._alert.update(
            own.t,
            estimate,
            time_to_go_s,
            measurement_t=basis.measurement_t,
            closing=t_cpa_s > 0,
            ceiling="warning" if may_alarm else "advisory",
        )
        if doubt:
            estimate = estimate._replace(status="partial", pc_high=1.0)
            alert = "advisory" if alert == "none" else alert
        position_m = rotate_clockwise(east_m, north_m, -own.north_rad)
        velocity_mps = rotate_clockwise(east_mps, north_mps, -own.north_rad)
        acceleration_mps2 = covariance = behaviour = None
        own_mps = max(math.hypot(own_x[1], own_x[4]), self._settings.avoidance.speed_mps)
        if not is_screened and is_within_reach(self._zone, range_m, x, variances, own_mps):
            acceleration_mps2, covariance = planning_state(state, own, 9 if in_3d else 6)
            if self._settings.model.name == "manoeuvring":
                behaviour = intruder_behaviour(state, own.state, self._settings)
        return IntruderReport(
            id=self.name,
            pc=estimate.pc,
            pc_low=estimate.pc_low,
            pc_high=estimate.pc_high,
            pc_status=estimate.status,
            conflict_type=ruling.conflict_type,
            give_way=ruling.give_way,
            alert=alert,
            range_m=range_m,
            t_cpa_s=t_cpa_s,
            miss_m=miss_m,
            measurement_t=basis.measurement_t,
            time_to_go_s=time_to_go_s,
            relative_position_m=(*position_m, up_m) if in_3d else position_m,
            relative_velocity_mps=(*velocity_mps, up_mps) if in_3d else velocity_mps,
            acceleration_mps2=acceleration_mps2,
            covariance=covariance,
            turn_trend_mps2=state.history.turn_trend_mps2 if covariance else None,
            climb_trend_mps=state.history.climb_trend_mps if covariance else None,
            altitude_bias_m=state.altitude_bias_m if covariance and in_3d else None,
            behaviour=behaviour,
            category=self.track.kind,
            fault=self._fault,
            doubt=doubt,
            on_ground=is_on_ground,
        )

    def _has_cause(
        self, x: list[float], own_x: list[float], variances: list[float], t_cpa_s: float
    ) -> bool:
        """The Pc of a new track, or of one that keeps its place, may be noise taken for motion.

        So there an alarm also needs a straight path into the zone.
        """
        is_new = self.track.t - self.track.began_t < _NEW_TRACK_S
        keeps_place = math.hypot(x[1] - own_x[1], x[4] - own_x[4]) < _KEEPING_PLACE_MPS
        if not (is_new or keeps_place):
            return True
        ahead_s = min(t_cpa_s, self._zone.horizon_s + self._zone.tau_s)
        apart_m = [x[i] - own_x[i] + ahead_s * (x[i + 1] - own_x[i + 1]) for i in (0, 3)]
        error_m = 0.0 if keeps_place else math.sqrt(max(variances[0], variances[3]))
        return math.hypot(*apart_m) <= self._zone.radius_m + 2 * error_m

    def _best_estimate(self, t: float) -> tuple[Estimate, _Basis]:
        earlier, basis = self._earlier
        # The last step's answer stands while this step's is worked out, or a new one not yet begun.
        is_current = t - basis.t < 1.5 / self._settings.timing.step_hz
        is_overtaken = basis.fixes != self._fixes and self._run is not None
        stands = is_current and not is_overtaken and earlier.status != "partial"
        if not self.answered and (stands or self.may_wait(t)):
            return earlier, basis
        if self._run is not None:
            return self._run.estimate(), self._basis
        return earlier._replace(status="partial"), basis

    def _predicted(self, own: OwnshipState) -> Snapshot:
        if self._prediction is None or self._prediction[0] != own.t:
            self._prediction = (own.t, self._story.predicted(own))
        return self._prediction[1]

    def forget_prediction(self) -> None:
        """The ownship's update may have moved the map under every track."""
        self._prediction = None
