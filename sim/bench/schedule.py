"""The traffic of one load, as frames with the times at which they are due."""

import math
from typing import NamedTuple

import numpy as np

from saa.engine.estimation import start_run
from saa.errors import UserError
from saa.messages import Measurement, Ownship, pack
from saa.settings import Settings, TrackSettings
from saa.tracking.management import MAX_TRACKS
from saa.tracking.track import Fix, Floats, Track
from sim.snapshots import predict, snapshot

PROBE_ID = "0"
PROBE_PC = 1e-6

# Traffic runs untimed before, while tracks settle, and after, while the last answers come.
_SETTLING_S, _TAIL_S = 1.5, 0.3
# The sender runs slightly fast, so that it meets the service's steps at every phase.
_TIME_SCALE = 0.98
_MAX_MESSAGES = 2_000_000
_FIXES_TO_SETTLE = 400
_SPEED_MPS, _ALTITUDE_M = 50.0, 500.0
_NEAR_M, _FAR_M = (500.0, 3000.0), (20_000.0, 60_000.0)


class Load(NamedTuple):
    """`near` of the intruders are nearby, and each intruder is measured at `rate_hz`."""

    intruders: int
    near: int
    rate_hz: float
    seconds: float


class Sending(NamedTuple):
    """`t` is both the message's stamp and when it is due. The ownship's `id` is None."""

    t: float
    id: str | None
    frame: bytes


class Schedule(NamedTuple):
    """Sendings in time order. Those between the first and last of `ticks_s` are timed.

    A tick is the sender's counterpart of a step, and `step_s` is the service's own period.
    """

    sendings: list[Sending]
    ticks_s: list[float]
    step_s: float

    def is_timed(self, t: float) -> bool:
        return self.ticks_s[0] <= t < self.ticks_s[-1]


def check_load(load: Load, settings: Settings) -> None:
    if load.intruders > MAX_TRACKS:
        raise UserError(f"the service has room for {MAX_TRACKS} intruders, not {load.intruders}")
    step_hz = settings.timing.step_hz
    if load.seconds * min(load.rate_hz, step_hz) < 1:
        raise UserError(f"{load.seconds:g} s is too short to hold a step and a measurement")
    if (load.seconds + _SETTLING_S) * (load.intruders * load.rate_hz + step_hz) > _MAX_MESSAGES:
        raise UserError(f"over {_MAX_MESSAGES} messages: lower --seconds, --rates or --intruders")


def make_schedule(load: Load, settings: Settings) -> Schedule:
    """Intruders are measured in bursts, and spread over the steps if their rate is lower."""
    step_hz = settings.timing.step_hz
    first_step = math.ceil(max(_SETTLING_S, 1 / load.rate_hz) * step_hz)
    last_step = first_step + math.ceil(load.seconds * step_hz)
    end_s = (last_step + 1) / step_hz + _TAIL_S
    sendings = []
    for step in range(math.ceil(end_s * step_hz)):
        t = _stamp((step + 0.5) / step_hz)
        own = Ownship(t=t, position_m=_own_position_m(t), velocity_mps=(0.0, _SPEED_MPS, 0.0))
        sendings.append(Sending(t, None, pack(own)))

    rng = np.random.default_rng(settings.estimator.seed)
    slots = max(round(step_hz / load.rate_hz), 1)
    for number in range(load.intruders):
        ticks = np.arange(number % slots / slots, end_s * load.rate_hz)
        times = [_stamp(tick / load.rate_hz) for tick in ticks.tolist()]
        if number == 0:
            states = _probe_states(times, (first_step + last_step) / 2 / step_hz, settings)
        else:
            ranges_m = _NEAR_M if number < load.near else _FAR_M
            states = _passing_states(times, ranges_m, settings.intruder, rng)
        for t, state in zip(times, states.tolist(), strict=True):
            fix = Measurement(t=t, id=str(number), position_m=state[:3], velocity_mps=state[3:])
            sendings.append(Sending(t, fix.id, pack(fix)))
    sendings.sort(key=lambda sending: sending.t)
    ticks_s = [_stamp(step / step_hz) for step in range(first_step, last_step + 1)]
    return Schedule(sendings, ticks_s, 1 / step_hz)


def _stamp(nominal_s: float) -> float:
    # Rounded, so that a burst and the tick that it opens have exactly the same time.
    return round(_TIME_SCALE * nominal_s, 9)


def _own_position_m(t: float) -> tuple[float, float, float]:
    return 0.0, _SPEED_MPS * t, _ALTITUDE_M


def _passing_states(
    times: list[float],
    ranges_m: tuple[float, float],
    noise: TrackSettings,
    rng: np.random.Generator,
) -> Floats:
    """Noisy positions and velocities of level flight on any track, in range at half time."""
    bearing_rad, track_rad = rng.uniform(0, math.tau, 2)
    range_m, half_time_s = rng.uniform(*ranges_m), float(np.mean(times))
    east_m, north_m = range_m * math.sin(bearing_rad), range_m * math.cos(bearing_rad)
    middle_m = np.add(_own_position_m(half_time_s), [east_m, north_m, rng.uniform(-150, 150)])
    velocity_mps = _SPEED_MPS * np.array([math.sin(track_rad), math.cos(track_rad), 0.0])
    positions_m = middle_m + np.outer(np.subtract(times, half_time_s), velocity_mps)
    states = np.hstack([positions_m, np.tile(velocity_mps, (len(times), 1))])
    return rng.normal(states, noise.sigma_m + noise.sigma_mps)


def _probe_states(times: list[float], middle_s: float, settings: Settings) -> Floats:
    """The first intruder flies abreast and its fixes are exact, so that its Pc holds steady."""
    offset_m = _probe_offset_m([t for t in times if t <= middle_s][-_FIXES_TO_SETTLE:], settings)
    return np.array([(offset_m, *_own_position_m(t)[1:], 0.0, _SPEED_MPS, 0.0) for t in times])


def _probe_offset_m(times: list[float], settings: Settings) -> float:
    """How far abreast Pc is `PROBE_PC`, by bisection, after fixes at these times."""
    own_times = np.arange(times[-1], 0, -1 / settings.timing.step_hz)[_FIXES_TO_SETTLE::-1]
    own_track = Track.of_ownship(_exact_fixes(own_times.tolist() or times), settings)
    first, *rest = _exact_fixes(times)
    track = Track.of_intruder(first, settings)
    for fix in rest:
        track.update(fix)
    own, probe = snapshot(own_track, own_track.t), snapshot(track, track.t)
    zone, rng = settings.zone.resolve(), np.random.default_rng(0)
    low_m, high_m = zone.radius_m, zone.radius_m + 1e5
    while high_m > 1.002 * low_m:
        offset_m = math.sqrt(low_m * high_m)
        abreast = probe._replace(x=probe.x + offset_m * np.eye(9)[0])
        run = start_run(predict(own, abreast, settings, zone), rng, Settings().estimator)
        run.finish()
        low_m, high_m = (offset_m, high_m) if run.estimate().pc > PROBE_PC else (low_m, offset_m)
    return high_m


def _exact_fixes(times: list[float]) -> list[Fix]:
    return [Fix(t, _own_position_m(t), (0.0, _SPEED_MPS, 0.0)) for t in times]
