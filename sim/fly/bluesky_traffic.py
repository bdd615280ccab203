"""Reads and steers BlueSky's aircraft."""

import math

import bluesky as bs
from bluesky.tools.aero import Rearth

from sim.fly.true_state import State, Targets, metres_per_degree

_SPHERE_M_PER_DEG = math.radians(Rearth)
# BlueSky climbs only towards a selected altitude.
_FAR_LEVEL_M = 1000.0


def state_of(index: int) -> State:
    """BlueSky's Earth is a sphere, so speeds are rescaled to match the positions on WGS 84."""
    traffic = bs.traf
    latitude_deg = float(traffic.lat[index])
    east_m_per_deg, north_m_per_deg = metres_per_degree(latitude_deg)
    east_deg_per_s = traffic.gseast[index] / _SPHERE_M_PER_DEG / traffic.coslat[index]
    north_deg_per_s = traffic.gsnorth[index] / _SPHERE_M_PER_DEG
    return State(
        traffic.id[index],
        latitude_deg,
        math.remainder(traffic.lon[index], 360),
        float(traffic.alt[index]),
        (
            float(east_deg_per_s * east_m_per_deg),
            float(north_deg_per_s * north_m_per_deg),
            float(traffic.vs[index]),
        ),
    )


def steer(index: int, targets: Targets) -> None:
    """Fly the targets for one step, by the channel that BlueSky's own resolution methods use.

    It overrides the autopilot and changes nothing in it, so the route and any commands that are
    given meanwhile are all there to go back to.
    """
    traffic, autopilot, override = bs.traf, bs.traf.ap, bs.traf.cr
    track_deg = autopilot.trk[index] if targets.track_deg is None else targets.track_deg
    override.active[index] = True
    override.trk[index] = track_deg
    override.tas[index] = _ground_speed_mps(index, math.radians(track_deg))
    if targets.climb_mps is None:
        override.alt[index], override.vs[index] = autopilot.alt[index], autopilot.vs[index]
    else:
        change_m = math.copysign(_FAR_LEVEL_M, targets.climb_mps) if targets.climb_mps else 0.0
        override.alt[index] = max(traffic.alt[index] + change_m, 0.0)
        override.vs[index] = targets.climb_mps


def release(index: int) -> None:
    """Hand back to the autopilot, which must not circle for a waypoint that the detour missed."""
    bs.traf.cr.active[index] = False
    route = bs.traf.ap.route[index]
    if bs.traf.swlnav[index] and (waypoint := route.findact(index)) >= 0:
        route.direct(index, route.wpname[waypoint])


def _ground_speed_mps(index: int, track_rad: float) -> float:
    """The speed along a track at the autopilot's airspeed. The override takes it for `tas`."""
    east_mps, north_mps = bs.traf.windeast[index], bs.traf.windnorth[index]
    tail_mps = east_mps * math.sin(track_rad) + north_mps * math.cos(track_rad)
    cross_mps = east_mps * math.cos(track_rad) - north_mps * math.sin(track_rad)
    return float(tail_mps + math.sqrt(max(bs.traf.ap.tas[index] ** 2 - cross_mps**2, 0.0)))
