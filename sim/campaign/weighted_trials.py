"""Flies a weighted encounter without avoidance and with it, and keeps what the figures need."""

import bisect
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from saa.advice.advisor import has_targets
from saa.engine import Engine
from saa.engine.estimation import prepare_engine
from saa.messages import Advice, Report, Zone
from saa.settings import Settings, ZoneSettings
from sim.campaign import OwnshipName, SensorName
from sim.campaign.equipment import Equipment, State
from sim.campaign.flying import Flyer, advising
from sim.campaign.strata import TIMES_S, Stratum, WeightedEncounter, draw_weighted, stratum_of
from sim.encounter_model import EncounterModel
from sim.jobs import Job
from sim.model_tracks import TRACK_STEP_S, TrueTrack

NMAC, WELL_CLEAR = ZoneSettings(name="nmac").resolve(), ZoneSettings(name="suas").resolve()
CALM_PC, LAST_S = 0.01, 10.0
DECADE_EDGES = (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)

# Every track is new when a flight starts, which would give new tracks too large a share.
_SETTLING_S = 10.0


class Setup(NamedTuple):
    settings: Settings
    models: tuple[EncounterModel, ...]
    sensor: SensorName
    ownship: OwnshipName
    avoids: bool
    judges_reports: bool = True


class Flown(NamedTuple):
    """One flight. The intruder's track is relative to the ownship, and ends with the flight."""

    relative: TrueTrack
    reports: list[Report]
    lowest_height_m: float
    manoeuvred: bool


class Events(NamedTuple):
    nmac: bool
    lost_well_clear: bool
    lowest_height_m: float
    manoeuvred: bool


class LastReports(NamedTuple):
    """Counts of the reports just before an NMAC. The doubtful are among the calm."""

    reports: int = 0
    calm: int = 0
    doubtful: int = 0
    untracked: int = 0


class Forecasts(NamedTuple):
    """The reports with a Pc in one decade, and how many an entry followed within the horizon."""

    reports: int = 0
    total_pc: float = 0.0
    entries: int = 0


class Trial(NamedTuple):
    stratum: Stratum
    flux_m3ps: float
    draws: int
    unaided: Events
    aided: Events | None
    last_reports: LastReports
    forecasts: list[Forecasts]


def fly_trials(encounters: int, setup: Setup, job: Job) -> list[Trial]:
    prepare_engine(setup.settings)
    return job.map("encounters", partial(fly_trial, setup=setup), range(encounters), Trial)


def fly_trial(number: int, setup: Setup) -> Trial:
    """It depends on the seed and the number alone. Both flights meet the same sensor errors."""
    settings, stratum = setup.settings, stratum_of(number)
    seed = settings.estimator.seed, number
    rng = np.random.default_rng((*seed, 0))
    encounter = draw_weighted(rng, stratum, setup.ownship, setup.models)
    fly = partial(fly_weighted, encounter, setup, (*seed, 1))
    aided = fly(advising(settings)) if setup.avoids and stratum != "wide" else None
    if not setup.judges_reports:
        flown = _without_logic(encounter)
    else:
        # Where nothing was advised, avoidance changed nothing.
        flown = aided if aided and not aided.manoeuvred else fly()
    counts = last_reports(flown), forecasts(flown, settings.zone.resolve())
    events = _events(flown), _events(aided) if aided else None
    return Trial(stratum, encounter.flux_m3ps, encounter.draws, *events, *counts)


def _without_logic(encounter: WeightedEncounter) -> Flown:
    own_mps = encounter.own.velocity_at_mps(0)
    own_m = encounter.own.start_m + np.outer(TIMES_S, own_mps)
    positions_m, velocities_mps = encounter.intruder
    relative = TrueTrack(positions_m - own_m, velocities_mps - own_mps)
    return Flown(relative, [], float(own_m[:, 2].min()), manoeuvred=False)


def fly_weighted(
    encounter: WeightedEncounter,
    setup: Setup,
    seed: Sequence[int],
    advise: Callable[[Report], Advice] | None = None,
) -> Flown:
    """To the end of the intruder's track, or into the ground."""
    engine, flyer = Engine(setup.settings), Flyer(encounter.own, setup.settings.avoidance)
    equipment = Equipment(setup.sensor, np.random.default_rng(seed))
    others = map(State, *(rows.tolist() for rows in encounter.intruder))
    path, reports, manoeuvred = [], [], False
    for t, other in zip(TIMES_S.tolist(), others, strict=True):
        own = State(tuple(flyer.position_m), flyer.velocity_mps)
        path.append(own)
        if own.position_m[2] <= 0:
            break
        for message in equipment.sense(t, own, flyer.heading_rad, other, flyer.advised_plan):
            if report := engine.process(message):
                reports.append(report)
                if advise:
                    advice = advise(report)
                    flyer.hear(t, advice)
                    manoeuvred |= has_targets(advice)
        flyer.step(t, TRACK_STEP_S)
    own_track = np.array(path).swapaxes(0, 1)
    relative = TrueTrack(*(np.array(encounter.intruder)[:, : len(path)] - own_track))
    return Flown(relative, reports, max(float(own_track[0, :, 2].min()), 0.0), manoeuvred)


def is_inside(relative: TrueTrack, zone: Zone) -> NDArray[np.bool_]:
    """At each step. With a tau, so is an intruder that is heading in and that close in time."""
    (east_m, north_m, up_m), (east_mps, north_mps, _) = (rows.T for rows in relative)
    outside_m2 = east_m**2 + north_m**2 - zone.radius_m**2
    closing_m2ps = -(east_m * east_mps + north_m * north_mps)
    will_enter = closing_m2ps**2 >= outside_m2 * (east_mps**2 + north_mps**2)
    is_near = (outside_m2 <= 0) | (will_enter & (outside_m2 <= zone.tau_s * closing_m2ps))
    return np.asarray(is_near & (abs(up_m) <= (zone.half_height_m or math.inf)))


def last_reports(flown: Flown) -> LastReports:
    inside = is_inside(flown.relative, NMAC)
    if not inside.any():
        return LastReports()
    nmac_s = TIMES_S[inside.argmax()]
    last = [report for report in flown.reports if nmac_s - LAST_S <= report.t < nmac_s]
    calm = [report for report in last if report.intruders and _pc(report) < CALM_PC]
    doubtful = sum(
        report.status != "ok" or any(one.pc_status == "partial" for one in report.intruders)
        for report in calm
    )
    return LastReports(len(last), len(calm), doubtful, sum(not one.intruders for one in last))


def forecasts(flown: Flown, zone: Zone) -> list[Forecasts]:
    """By decade, of the reports whose whole horizon was flown."""
    times_s = TIMES_S[: len(flown.relative.positions_m)]
    inside_s = times_s[is_inside(flown.relative, zone)]
    decades = [Forecasts()] * (len(DECADE_EDGES) - 1)
    for report in flown.reports:
        until_s = report.t + zone.horizon_s
        if report.intruders and report.t >= _SETTLING_S and until_s <= times_s[-1]:
            enters = bool(((report.t <= inside_s) & (inside_s <= until_s)).any())
            index = bisect.bisect(DECADE_EDGES[1:-1], _pc(report))
            reports, total_pc, entries = decades[index]
            decades[index] = Forecasts(reports + 1, total_pc + _pc(report), entries + enters)
    return decades


def _pc(report: Report) -> float:
    """A radar may hold several tracks of the one intruder."""
    return max(intruder.pc for intruder in report.intruders)


def _events(flown: Flown) -> Events:
    nmac, lost = (bool(is_inside(flown.relative, zone).any()) for zone in (NMAC, WELL_CLEAR))
    return Events(nmac, lost, flown.lowest_height_m, flown.manoeuvred)
