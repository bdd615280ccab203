"""The model's parameters. Those not marked as published are our own choice."""

from sim.risk.study import Parameter

NAUTICAL_MILE_M = 1852.0
FOOT_M = 0.3048


def _failure(name: str, probability: float, what: str) -> Parameter:
    meaning = f"probability that {what}"
    return Parameter(name, probability, 0, 1, meaning, uncertainty=3, published=True)


def _published(name: str, default: float, least: float, most: float, meaning: str) -> Parameter:
    return Parameter(name, default, least, most, meaning, published=True)


def _chosen(
    name: str, default: float, least: float, most: float, meaning: str, uncertainty: float = 1.5
) -> Parameter:
    return Parameter(name, default, least, most, meaning, uncertainty=uncertainty)


COLLISION_RADIUS = _published("collision_radius_m", 100, 1, 926, "a collision is this near")
_COLLISION_HEIGHT = _published("collision_height_m", 40, 1, 76.2, "and within this height")

MODEL = (
    _failure("gnss_down", 1e-5, "GNSS is down everywhere"),
    _failure("adsb_down", 1e-6, "ADS-B is down everywhere"),
    _failure("receiver_down", 5e-5, "an aircraft's ADS-B receiver is down"),
    _failure("transmitter_down", 5e-5, "its transmitter is down"),
    _failure("asas_corrupted", 5e-5, "its separation system gives wrong advice"),
    _failure("asas_failed", 5e-5, "its separation system has stopped"),
    _chosen("outage_s", 1800, 300, 1e9, "how long a failure lasts, on average", 3),
    _published("speed_mps", 240, 50, 400, "ground speed"),
    COLLISION_RADIUS,
    _COLLISION_HEIGHT,
    _published("separation_m", 9260, 100, 20_000, "a conflict is a pass this near"),
    _published("separation_height_m", 304.8, 30, 1000, "and within this height"),
    _published("look_ahead_s", 360, 0, 1200, "and this soon"),
    _published("range_m", 185_200, 0, 1e6, "how far ADS-B is heard"),
    _chosen("second_phase_s", 180, 0, 1200, "both crews act on a conflict this soon"),
    _chosen("margin", 1.2, 1, 3, "a resolution aims for this many times the separation", 1.15),
    _chosen("max_turn_deg", 60, 0, 90, "the largest turn that is advised"),
    _chosen("notice_s", 10, 1, 1e4, "mean wait until a crew sees an alert", 2),
    _chosen("decide_s", 20, 1, 1e4, "mean wait from then until it acts", 2),
    _chosen("vertical_share", 0.5, 0, 1, "how often it changes level, when it could turn"),
    _chosen("turn_rate_dps", 1, 0.1, 6, "rate of turn"),
    _chosen("climb_mps", 7.5, 0.5, 30, "rate of climb and descent"),
    _chosen("wind_mps", 5, 0, 15, "standard deviation of the wind along the track", 2),
    _chosen("wind_time_s", 300, 10, 1e5, "how long a wind lasts", 2),
    _chosen("lateral_m", 300, 0, 2000, "standard deviation from the track", 2),
    _chosen("vertical_m", 15, 0, 200, "standard deviation from the level", 2),
    _chosen("deviation_time_s", 100, 40, 1e5, "how long a deviation lasts", 2),
    _chosen("step_s", 2, 0.1, 5, "time step", 1),
)


def _narrow_levels(default: int) -> Parameter:
    return _chosen("narrow_levels", default, 0, 1, "1 for our own levels, 0 for the papers'", 1)


def on_a_circle(duration_s: float, narrow_levels: int) -> tuple[Parameter, ...]:
    return (
        _published("distance_m", 250_000, 1000, 1e6, "between opposite aircraft at the start"),
        _chosen("duration_s", duration_s, 5, 36_000, "length of the flight", 1),
        _narrow_levels(narrow_levels),
    )


def in_a_box(width_m: float, warm_up_s: float, duration_s: float) -> tuple[Parameter, ...]:
    return (
        _published("box_width_m", width_m, 60_000, 1e6, "side of a box of eight aircraft"),
        _published("box_height_m", 914.4, 800, 20_000, "its height"),
        _published("warm_up_s", warm_up_s, 0, 36_000, "flight before collisions count"),
        _published("duration_s", duration_s, 5, 36_000, "flight after that"),
        _narrow_levels(1),
    )
