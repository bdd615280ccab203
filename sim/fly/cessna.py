"""One JSBSim `c172x`, with an autopilot for ground track, vertical speed and airspeed.

The model's own autopilot cannot follow advice. It has no vertical speed mode and no throttle, its
altitude hold hunts by 2 m/s, and its heading hold wanders.
"""

import math
from pathlib import Path

import jsbsim

from saa.decoders.units import FOOT_M
from saa.errors import UserError
from sim.fly.scenario import Plan
from sim.fly.true_state import State, Targets

BANK_RAD = math.radians(25)
_CLIMB_MPS = 2.0
_PHYSICS_STEP_S = 1 / 60
_FULL_TRIM = 1
_LEAST_SPEED_MPS = 25.0

_BANK_PER_TRACK_ERROR = 3.0
_AILERON_TRIM_PER_RAD_S = 3.0
_AILERON_TRIM_WITHIN_RAD = math.radians(8)
_AILERON_PER_RAD = 4.0
_AILERON_PER_RAD_PER_S = 1.0
_RUDDER_PER_SIDESLIP_RAD = 10.0
_CLIMB_MPS_PER_M = 0.2
_PITCH_RAD_PER_MPS = 0.02
_PITCH_RAD_PER_M = 0.006
_LARGEST_PITCH_TRIM_RAD = math.radians(6)
_ELEVATOR_PER_RAD = 8.0
_ELEVATOR_PER_RAD_PER_S = 3.0
_THROTTLE_PER_MPS = 0.15
_THROTTLE_PER_CLIMB_MPS = 0.08


def best_climb_mps(speed_mps: float) -> float:
    """What the autopilot can hold. Near the stall there is no speed to spare."""
    return min(max(0.5 * (speed_mps - _LEAST_SPEED_MPS), 0.0), _CLIMB_MPS)


class Cessna:
    """Starts trimmed, in level flight and still air."""

    def __init__(self, plan: Plan, scratch_folder: str) -> None:
        self._plan = plan
        self._fdm = fdm = jsbsim.FGFDMExec(str(Path(jsbsim.__file__).parent))
        # The model opens a log file even with its output disabled.
        fdm.set_output_path(scratch_folder)
        fdm.load_model("c172x")
        fdm.disable_input()
        fdm.disable_output()
        fdm.set_dt(_PHYSICS_STEP_S)
        fdm["ic/lat-geod-deg"], fdm["ic/long-gc-deg"] = plan.start_deg
        fdm["ic/h-sl-ft"] = plan.altitude_m / FOOT_M
        fdm["ic/vt-fps"] = plan.speed_mps / FOOT_M
        fdm["ic/psi-true-deg"] = plan.track_deg
        fdm.run_ic()
        fdm["propulsion/set-running"] = -1
        try:
            fdm.do_trim(_FULL_TRIM)
        except jsbsim.TrimFailureError:
            raise UserError(
                f"{plan.id}: a c172x cannot fly level at {plan.speed_mps:g} m/s and "
                f"{plan.altitude_m:g} m; at 1,000 m it can from 26 to 64 m/s"
            ) from None
        self._level_pitch_rad = fdm["attitude/theta-rad"]
        self._level_throttle = fdm["fcs/throttle-cmd-norm"]
        self._pitch_trim_rad = self._aileron_trim = 0.0

    @property
    def state(self) -> State:
        fdm = self._fdm
        return State(
            self._plan.id,
            fdm["position/lat-geod-deg"],
            fdm["position/long-gc-deg"],
            fdm["position/h-sl-meters"],
            (
                fdm["velocities/v-east-fps"] * FOOT_M,
                fdm["velocities/v-north-fps"] * FOOT_M,
                fdm["velocities/h-dot-fps"] * FOOT_M,
            ),
        )

    def fly(self, t: float, duration_s: float, targets: Targets) -> None:
        """Fly on from time `t`: to the targets where there are any, and otherwise to the plan."""
        track_deg, climb_mps = targets
        if track_deg is None:
            track_deg = self._plan.track_deg_at(t)
        if climb_mps is None:
            below_m = self._plan.altitude_m_at(t) - self._fdm["position/h-sl-meters"]
            climb_mps = _within(_CLIMB_MPS_PER_M * below_m, _CLIMB_MPS)
        for _ in range(round(duration_s / _PHYSICS_STEP_S)):
            self._hold_track(math.radians(track_deg))
            self._hold_climb(climb_mps)
            self._fdm.run()
        if not self._fdm["position/h-agl-ft"] > 10:
            raise UserError(f"{self._plan.id} flew into the ground at t={t:.0f} s")

    def _hold_track(self, track_rad: float) -> None:
        fdm = self._fdm
        error_rad = math.remainder(track_rad - fdm["flight-path/psi-gt-rad"], math.tau)
        bank_rad = _within(_BANK_PER_TRACK_ERROR * error_rad, BANK_RAD)
        short_rad = bank_rad - fdm["attitude/phi-rad"]
        if abs(short_rad) < _AILERON_TRIM_WITHIN_RAD:
            # The propeller rolls the aircraft, which would leave it off its bank and its track.
            self._aileron_trim += _AILERON_TRIM_PER_RAD_S * short_rad * _PHYSICS_STEP_S
        aileron = self._aileron_trim + _AILERON_PER_RAD * short_rad
        aileron -= _AILERON_PER_RAD_PER_S * fdm["velocities/p-rad_sec"]
        fdm["fcs/aileron-cmd-norm"] = _within(aileron, 1)
        fdm["fcs/rudder-cmd-norm"] = _within(-_RUDDER_PER_SIDESLIP_RAD * fdm["aero/beta-rad"], 1)

    def _hold_climb(self, climb_mps: float) -> None:
        fdm = self._fdm
        speed_mps = fdm["velocities/vt-fps"] * FOOT_M
        # Where the engine is not up to a climb, give up the climb rather than stall.
        climb_mps = min(climb_mps, speed_mps - _LEAST_SPEED_MPS)
        error_mps = climb_mps - fdm["velocities/h-dot-fps"] * FOOT_M
        self._pitch_trim_rad = _within(
            self._pitch_trim_rad + _PITCH_RAD_PER_M * error_mps * _PHYSICS_STEP_S,
            _LARGEST_PITCH_TRIM_RAD,
        )
        pitch_rad = self._level_pitch_rad + self._pitch_trim_rad
        pitch_rad += climb_mps / speed_mps + _PITCH_RAD_PER_MPS * error_mps
        # A positive elevator lowers the nose.
        elevator = _ELEVATOR_PER_RAD * (fdm["attitude/theta-rad"] - pitch_rad)
        elevator += _ELEVATOR_PER_RAD_PER_S * fdm["velocities/thetadot-rad_sec"]
        fdm["fcs/elevator-cmd-norm"] = _within(elevator, 1)
        throttle = self._level_throttle + _THROTTLE_PER_CLIMB_MPS * climb_mps
        throttle += _THROTTLE_PER_MPS * (self._plan.speed_mps - speed_mps)
        fdm["fcs/throttle-cmd-norm"] = min(max(throttle, 0), 1)


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
