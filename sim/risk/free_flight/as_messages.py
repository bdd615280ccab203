"""A path that ended in collision, as the messages that a perfect sensor would have sent."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from estimators.jit import Floats
from estimators.splitting import Hit
from saa.messages import Measurement, Ownship
from sim.risk.free_flight.markov import OBSERVED, airspace_from
from sim.risk.study import Values

_SHOWN_S = 600.0
_FLOWN_ON_S = 5.0
_CRUISE_M = 10_000.0
_SIGMA_M = (1.0, 1.0, 1.0)
_SIGMA_MPS = (0.5, 0.5, 0.5)


def messages(values: Values, hit: Hit) -> Iterator[Ownship | Measurement]:
    """About once a second, over the last ten minutes."""
    step_s = values["step_s"]
    times_s, path = _path(values, hit)
    parts = math.ceil(step_s)
    first_s = max(times_s[0], times_s[-1] - _SHOWN_S)
    # Counted back from the collision, so that both ends of its step are among them.
    counts = np.arange(math.floor((times_s[-1] - first_s) / step_s * parts), -1, -1)
    for t in (times_s[-1] - counts * step_s / parts).tolist():
        places, velocities = path(t).round(2).tolist(), path(t, 1).round(2).tolist()
        for index in (*range(1, len(places)), 0):
            kind: type[Ownship | Measurement] = Measurement if index else Ownship
            yield kind(
                t=round(t, 6),
                id=f"AC{index + 1}",
                position_m=tuple(places[index]),
                velocity_mps=tuple(velocities[index]),
                sigma_m=_SIGMA_M,
                sigma_mps=_SIGMA_MPS,
            )


def replay_flags(values: Values) -> str:
    zone = (
        f"--radius {values['collision_radius_m']:g} --half-height {values['collision_height_m']:g}"
    )
    return f"--traffic airliner {zone}"


def _path(values: Values, hit: Hit) -> tuple[Floats, Callable[..., Floats]]:
    """A curve through the kept states. It is exact in the last step, and flies on a little."""
    from scipy.interpolate import CubicHermiteSpline  # Slow to load, and no worker needs it.

    step_s = values["step_s"]
    states = np.reshape(hit.states, (len(hit.steps), len(OBSERVED), -1)).transpose(0, 2, 1)
    places, velocities = states[..., :3], states[..., 3:]
    end_s = hit.steps[-1] * step_s
    earlier = np.flatnonzero(np.array(hit.steps) < hit.steps[-1] - 1)
    last_s = np.array([-step_s, step_s * math.ceil(_FLOWN_ON_S / step_s)])
    times_s = np.append(np.array(hit.steps)[earlier] * step_s, end_s + last_s)
    places = np.vstack([places[earlier], places[-1] + last_s[:, None, None] * velocities[-1]])
    velocities = velocities[[*earlier, -1, -1]]

    # Of each aircraft in a repeating box, show the copy that is nearest at the collision.
    width_m, height_m = airspace_from(values)
    period_m = np.array([width_m, width_m, height_m])
    places -= period_m * np.rint((states[-1, :, :3] - states[-1, 0, :3]) / period_m)
    places[..., 2] += _CRUISE_M
    return times_s, CubicHermiteSpline(times_s, places, velocities)
