"""One table of all aircraft, so that a step's arithmetic is two compiled passes over its rows."""

import math
from collections.abc import Iterable, Sequence
from typing import Protocol, TypeAlias

import numpy as np
from msgspec.structs import astuple, replace

from estimators import Encounter, Estimate, Leg, ManoeuvringEncounter, WellClearEncounter
from estimators.models import layout
from estimators.models.behaviour import unchecked
from estimators.models.covariance import NOT_A_COVARIANCE
from estimators.models.manoeuvring import follow_plan
from estimators.models.paths_problem import zone_header
from saa.engine import entries, prediction
from saa.engine.habits import habits_of
from saa.engine.records import (
    ALERTS,
    COMMON,
    CONFLICT_TYPES,
    ENTRY,
    KINDS,
    PARTIAL,
    ROW,
    STATUSES,
    YIELDERS,
)
from saa.geodesy import rotate_clockwise
from saa.messages import BIAS_AS_GAUSSIAN, IntruderReport, PlanLeg, look_ahead_s
from saa.settings import Settings
from saa.tracking.assessment import Assessment
from saa.tracking.datums import DATUMS, ELLIPSOIDAL_SOURCES
from saa.tracking.recent_flight import History
from saa.tracking.track import Track
from saa.tracking.tracker import Tracker

Prediction: TypeAlias = Encounter | WellClearEncounter | ManoeuvringEncounter

NOTHING_KNOWN = Estimate(1.0, 0.0, 1.0, "partial", 0.0, 0, 0)
# An answer counts as finished for this many steps, so that one busy step leaves no gap.
_STANDS_STEPS = 2.25
_HABITS = {kind: place for place, kind in enumerate(KINDS, 2)}


class Subject(Protocol):
    """What an entry needs besides numbers."""

    name: str
    row: int
    track: Track
    assessment: Assessment
    fault: str | None


class Table:
    """The first `count` of `rows` are the intruders. `floor_pc` is 0 if none may be screened."""

    def __init__(self, settings: Settings, floor_pc: float) -> None:
        self.rows, self.entries, self.count = np.zeros(2, ROW), np.zeros(2, ENTRY), 0
        self.t, self.looked_t, self._looks = math.nan, math.nan, 0
        self._own_written: object = None
        self.stands_s = _STANDS_STEPS / settings.timing.step_hz
        self.zone = zone = settings.zone.resolve()
        self._manoeuvres = settings.model.name == "manoeuvring"
        self._common = np.zeros(1, COMMON)
        intruder = settings.intruder_behaviour, settings.intruder_cues
        habits = [habits_of(None, settings.ownship_behaviour, settings.ownship_cues)]
        habits = [habits_of(None, *intruder), *habits]
        habits += [habits_of(kind, *intruder) for kind in KINDS if settings.has_mixed_traffic]
        self._common["habits"][0, : len(habits)] = habits
        sizes = zone.radius_m, zone.half_height_m or math.inf, zone.horizon_s, zone.tau_s
        self._common[list(COMMON.names or ())[:12]] = (
            *(*sizes, look_ahead_s(zone), settings.avoidance.speed_mps, floor_pc, self.stands_s),
            *(self._manoeuvres, zone_header(*astuple(zone))),
            *(astuple(settings.alerts), astuple(settings.rules)),
        )

    def add(self, measurement_t: float) -> int:
        """A new row, of which nothing is known."""
        if self.count == len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros_like(self.rows)])
            self.entries = np.concatenate([self.entries, np.zeros_like(self.entries)])
        row, self.count = self.count, self.count + 1
        self.rows[row], self.entries[row] = np.zeros((), ROW), np.zeros((), ENTRY)
        self.answer(row, NOTHING_KNOWN, measurement_t, measurement_t, 0.0, -math.inf)
        return row

    def remove(self, row: int) -> None:
        """The last row takes its place."""
        self.count -= 1
        self.rows[row], self.entries[row] = self.rows[self.count], self.entries[self.count]

    def write(self, row: int, track: Track, found: Assessment, *, straight: bool = False) -> None:
        """With `straight`, as if it had made no manoeuvre since its last fix."""
        self.rows["track"][row] = _as_record(track, 0, found, straight)

    def answer(
        self,
        row: int,
        found: Estimate,
        t: float,
        measurement_t: float,
        time_to_go_s: float,
        lapses_t: float,
    ) -> None:
        """An estimate that was begun at `t`."""
        times = t, measurement_t, time_to_go_s, lapses_t
        self.rows["answer"][row] = (*found[:3], *times, STATUSES.index(found.status))

    def forget_answers(self) -> None:
        answers = self.rows["answer"]
        answers["pc"], answers["pc_low"], answers["pc_high"] = NOTHING_KNOWN[:3]
        answers["lapses_t"] = -math.inf

    def move_to(self, t: float, tracker: Tracker, plan: Iterable[PlanLeg]) -> None:
        """Take the ownship as it is at `t`. Every row then needs a new look."""
        track, message, north_rad = tracker.ownship, tracker.own_message, tracker.north_rad
        assert track is not None
        assert message is not None
        self.t, self._looks, common = t, self._looks + 1, self._common
        # With no height to go by, the ground is at altitude 0. It moves in steps, so that noise
        # does not give every intruder a new behaviour with each message.
        has_ground = message.height_m is not None and track.altitude_known
        ground_m = round(track.state[6] - (message.height_m or 0.0), -1) if has_ground else 0.0
        wind_mps = rotate_clockwise(*(message.wind_mps or (0.0, 0.0)), north_rad)
        offset = tracker.datum_offset.at(t, track.state[6])
        common["now"][0] = (t, north_rad, *offset, ground_m, *wind_mps, self._looks)
        if self._own_written is not track.state:
            self._own_written, found = track.state, Assessment(is_on_ground=tracker.is_on_ground)
            common["own"]["track"][0] = _as_record(track, 1, found, False)
        legs = [_as_leg(leg, t, north_rad) for leg in plan]
        prediction.look_at_ownship(common, bool(legs))
        if legs and self._manoeuvres:
            gain_mps = follow_plan(legs, self.zone.horizon_s, common["own_block"][0])
            common["own_reach_m"] += gain_mps * (self.zone.horizon_s + self.zone.tau_s)

    @property
    def own_x(self) -> list[float]:
        return list(self._common["own"]["state"]["x"][0].tolist())

    def look(self) -> None:
        """Bring all rows up to the present."""
        prediction.look(self.rows, 0, self.count, self._common)
        self.looked_t = self.t

    def within_reach(self) -> list[int]:
        """The rows that needed an estimate when they were last looked at."""
        return list(np.flatnonzero(~self.rows["state"]["is_out_of_reach"][: self.count]).tolist())

    def is_within_reach(self, row: int) -> bool:
        """Look at one row, and say whether it needs an estimate."""
        prediction.look(self.rows, row, row + 1, self._common)
        return not self.rows["state"]["is_out_of_reach"][row]

    def encounter(self, row: int) -> tuple[Prediction, float]:
        """The problem for a row that has been looked at, and its time to go."""
        state, zone = self.rows["state"][row], self.zone
        if not state["is_sound"]:
            raise ArithmeticError("its prediction is not a finite number")
        if self._manoeuvres:
            parameters = np.empty(layout.HEADER + 2 * layout.BLOCK)
            size, bound, to_go_s = prediction.fill_encounter(
                self.rows, row, self._common, parameters
            )
            if not size:
                raise ValueError(NOT_A_COVARIANCE)
            return ManoeuvringEncounter.of_parameters(parameters, size, bound), to_go_s
        own = self._common["own"]["state"][0]
        mean, cov = state["x"] - own["x"], state["P"] + own["P"]
        cov[6, 6] += (BIAS_AS_GAUSSIAN * state["altitude_bias_m"]) ** 2
        lid_m = zone.half_height_m if state["has_height"] else None
        sizes = {"radius_m": zone.radius_m, "horizon_s": zone.horizon_s}
        steady = (
            WellClearEncounter(mean, cov, half_height_m=lid_m, tau_s=zone.tau_s, **sizes)
            if zone.tau_s
            else Encounter(mean, cov, half_height_m=lid_m, **sizes)
        )
        return steady, steady.time_to_go_s()

    def describe(
        self, subjects: Sequence[Subject], may_be_echoes: list[int]
    ) -> list[IntruderReport]:
        """An entry for each row. This also moves their rulings and alerts on."""
        self.look()
        flags, described = np.zeros(self.count, np.bool_), []
        for row in may_be_echoes:
            flags[row] = True
        entries.describe(self.rows, self.entries, flags, self._common)
        for subject, values in zip(subjects, self.entries[: self.count].tolist(), strict=True):
            pc, pc_low, pc_high, range_m, t_cpa_s, miss_m, measurement_t, time_to_go_s = values[:8]
            status, conflict_type, give_way, alert, axes, is_planned_for = values[14:]
            entry = IntruderReport(
                id=subject.name,
                pc=pc,
                pc_low=pc_low,
                pc_high=pc_high,
                pc_status=STATUSES[status],
                conflict_type=CONFLICT_TYPES[conflict_type],
                give_way=YIELDERS[give_way],
                alert=ALERTS[alert],
                range_m=range_m,
                t_cpa_s=t_cpa_s,
                miss_m=miss_m,
                measurement_t=measurement_t,
                time_to_go_s=time_to_go_s,
                relative_position_m=values[8 : 8 + axes] or None,
                relative_velocity_mps=values[11 : 11 + axes] or None,
                category=subject.track.kind,
                fault=subject.fault if status == PARTIAL else None,
                doubt=subject.assessment.doubt,
                on_ground=subject.assessment.is_on_ground,
            )
            is_planned_for &= not subject.fault
            described.append(
                self._for_advice(entry, subject.row, axes) if is_planned_for else entry
            )
        return described

    def _for_advice(self, entry: IntruderReport, row: int, axes: int) -> IntruderReport:
        state = self.rows["state"][row]
        *P, x = state["planning"][:, : 3 * axes].tolist()
        turn_trend_mps2, climb_trend_mps = state["head"][
            layout.TURN_TREND : layout.WIND_EAST
        ].tolist()
        behaviour = state["head"][layout.HABITS :].tolist()
        return replace(
            entry,
            acceleration_mps2=tuple(x[2::3]),
            covariance=tuple(map(tuple, P[: 3 * axes])),
            turn_trend_mps2=turn_trend_mps2,
            climb_trend_mps=climb_trend_mps,
            altitude_bias_m=state["altitude_bias_m"].item() if axes == 3 else None,
            behaviour=unchecked(behaviour) if self._manoeuvres else None,
        )


def _as_record(track: Track, habits: int, found: Assessment, straight: bool) -> tuple[object, ...]:
    slow, history, is_obstacle = track.slow, track.history, track.kind == "obstacle"
    if is_obstacle:
        history, slow = History(), slow._replace(level_mps=0.0, up_mps=0.0)
    elif straight:
        history = history._replace(
            turn_mps2=0.0, turn_trend_mps2=0.0, climb_trend_mps=history.climb_mps
        )
    return (
        *(track.t, track.began_t, slow.level_mps, slow.up_mps, slow.latency_s),
        *(DATUMS.index(track.altitude_datum), _HABITS.get(track.kind, habits)),
        *(True, slow.is_relative, slow.source in ELLIPSOIDAL_SOURCES, is_obstacle),
        *(track.altitude_known, track.velocity_known, straight, straight or bool(found.others)),
        *(found.doubt is not None, found.is_on_ground, slow.position_m, history, *track.modes),
    )


def _as_leg(leg: PlanLeg, t: float, north_rad: float) -> Leg:
    """From `t` on, and on the tracker's map."""
    push_mps2 = rotate_clockwise(*leg.acceleration_mps2, north_rad)
    return Leg(leg.t - t, math.radians(leg.turn_rate_dps), leg.climb_mps, *push_mps2)
