"""Whole passes of one intruder, as messages. It imports nothing of ours, to suit any release."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

STEP_HZ, STEPS = 20, 1000
_MEETS_S = 40.0
_SIGMA_M, _SIGMA_MPS = (10.0, 10.0, 8.0), (1.0, 1.0, 0.5)
_OWN_SIGMA_M, _OWN_SIGMA_MPS = (3.0, 3.0, 3.0), (0.3, 0.3, 0.3)


class Pass(NamedTuple):
    """The ownship flies north. Undisturbed, the intruder would be at `miss_m` from it after 40 s.

    At `event_s` it starts to turn, right being positive, or its track jumps.
    """

    own_mps: float
    speed_mps: float
    track_deg: float
    miss_m: tuple[float, float, float]
    rate_hz: int
    event_s: float = math.inf
    turn_dps: float = 0.0
    jump_m: tuple[float, float, float] = (0.0, 0.0, 0.0)


PASSES = {
    "head-on, aside": Pass(25, 50, 180, (900, 0, 0), 20),
    "head-on, above": Pass(25, 50, 180, (50, 0, 160), 20),
    "crossing, below": Pass(25, 45, 270, (0, 500, -90), 2),
    "overtaking": Pass(20, 55, 0, (-700, 0, 60), 1),
    "slow, crossing": Pass(10, 9, 90, (0, 450, 50), 5),
    "fast, wide": Pass(50, 70, 160, (1400, 0, -40), 1),
    "sudden turn": Pass(25, 50, 180, (1300, 0, 40), 20, event_s=22, turn_dps=9),
    "sudden turn, 1 Hz": Pass(25, 50, 90, (0, 1200, 70), 1, event_s=25, turn_dps=9),
    "jump aside": Pass(25, 50, 180, (1100, 0, 0), 20, event_s=22, jump_m=(-250, 0, 0)),
    "jump across": Pass(25, 50, 180, (120, 0, 200), 5, event_s=22, jump_m=(-200, 0, -25)),
}


def steps(flown: Pass, seed: int = 0) -> Iterator[list[dict[str, Any]]]:
    """The messages of each step, with the ownship's last. Their noise is the default."""
    rng, step_s = np.random.default_rng(seed), 1 / STEP_HZ
    track_rad = math.radians(flown.track_deg)
    own_mps = np.array([0.0, flown.own_mps, 0.0])
    position_m = np.add(flown.miss_m, (0, 0, 500))
    position_m = position_m + _MEETS_S * (own_mps - _velocity_mps(flown, track_rad))
    for step in range(STEPS):
        t, velocity_mps = step / STEP_HZ, _velocity_mps(flown, track_rad)
        has_begun, messages = t >= flown.event_s, []
        if step % (STEP_HZ // flown.rate_hz) == 0:
            seen_m = rng.normal(position_m + has_begun * np.array(flown.jump_m), _SIGMA_M)
            seen_mps = rng.normal(velocity_mps, _SIGMA_MPS)
            messages.append(_message("measurement", t, seen_m, seen_mps) | {"id": "A"})
        own_m = rng.normal(t * own_mps + (0, 0, 500), _OWN_SIGMA_M)
        yield [*messages, _message("ownship", t, own_m, rng.normal(own_mps, _OWN_SIGMA_MPS))]
        position_m = position_m + step_s * velocity_mps
        track_rad += has_begun * step_s * math.radians(flown.turn_dps)


def _velocity_mps(flown: Pass, track_rad: float) -> np.ndarray:
    return np.multiply(flown.speed_mps, [math.sin(track_rad), math.cos(track_rad), 0.0])


def _message(kind: str, t: float, at_m: np.ndarray, mps: np.ndarray) -> dict[str, Any]:
    return {"type": kind, "t": t, "position_m": at_m.tolist(), "velocity_mps": mps.tolist()}
