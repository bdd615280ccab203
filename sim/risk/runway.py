"""The `runway-crossing` study: its figures, levels and variants. See docs/runway.md."""

import math
from dataclasses import replace

import numpy as np

from estimators.petri.elements import Tokens
from estimators.splitting import Process
from estimators.splitting.process import Flags, Floats
from saa.errors import UserError
from sim.risk.own_model import study_of
from sim.risk.runway_net import ACROSS, ALONG, COLLISION, DEPARTURE, TAXI, reach_m, runway_net
from sim.risk.study import Case, Parameter, Values

# The levels: on course to meet, with neither braking, and this share of the way to where it is too
# late for the taxiing aircraft to stop.
_SHARES = (0.0, 0.3, 0.55, 0.8, 1.0)
_SLACK_S = 2.0


def _wait(name: str, default_s: float, meaning: str) -> Parameter:
    return Parameter(name, default_s, 0.1, 1000, f"mean time {meaning}", uncertainty=1.5)


_PARAMETERS = (
    Parameter("crossing_m", 1000, 200, 4000, "from the threshold", published=True),
    Parameter("window_s", 60, 0, 600, "the two set off within this time of each other"),
    Parameter("entry_m", 200, 50, 1000, "from the centreline, where taxiing starts"),
    Parameter("stopbar_m", 150, 50, 1000, "from the centreline"),
    Parameter("critical_m", 70, 30, 200, "nearer than this, nobody stops and an incursion shows"),
    Parameter("heavy_share", 0.25, 0, 1, "of either aircraft"),
    Parameter("medium_size_m", 38, 10, 90, "length and span"),
    Parameter("heavy_size_m", 65, 10, 90, "length and span"),
    Parameter("medium_push_mps2", 2, 0.5, 4, "acceleration on the take-off run"),
    Parameter("heavy_push_mps2", 1.6, 0.5, 4, "acceleration on the take-off run"),
    Parameter("medium_lift_off_mps", 75, 30, 100, "speed at lift-off"),
    Parameter("heavy_lift_off_mps", 85, 30, 100, "speed at lift-off"),
    Parameter("climb_slope", 0.1, 0.01, 0.5, "after lift-off"),
    Parameter("braking_mps2", 4, 0.5, 8, "in a rejected take-off", uncertainty=1.25),
    Parameter("taxi_mps", 8, 2, 20, "taxiing speed", uncertainty=1.25),
    Parameter("taxi_push_mps2", 0.5, 0.1, 2, "acceleration up to that"),
    Parameter("taxi_braking_mps2", 2, 0.5, 8, "of the taxiing aircraft"),
    Parameter("from_rest_share", 0.25, 0, 1, "of taxiing aircraft that start at a standstill"),
    Parameter("taxiway_share", 0.5, 0, 1, "of erring pilots who take the runway for a taxiway"),
    Parameter("evident_mps", 15, 0, 50, "from this speed a take-off is plain to see"),
    _wait("lost_look_s", 6, "between looks of a pilot who thinks that it is a taxiway"),
    _wait("cleared_look_s", 3, "between looks of one who thinks that crossing is cleared"),
    _wait("departure_look_s", 2, "between looks of the pilot who takes off"),
    _wait("react_s", 1, "from a pilot's knowing to braking"),
    _wait("controller_look_s", 10, "between the controller's looks"),
    _wait("scan_s", 1, "between the radar's scans"),
    _wait("heed_alert_s", 1.5, "until the controller takes in an alert"),
    _wait("decide_s", 1.5, "from then until the call begins"),
    _wait("call_s", 2, "until it is understood"),
    Parameter("alerts_down", 1e-3, 0, 1, "that the radar or the alerts are down", uncertainty=3),
    Parameter("radio_down", 1e-3, 0, 1, "that no call gets through", uncertainty=3),
    Parameter("taxi_watches", 1, 0, 1, "0 for a taxiing pilot who only listens"),
    Parameter("departure_watches", 1, 0, 1, "0 for a departing pilot who only listens"),
    Parameter("controller_watches", 1, 0, 1, "0 for a controller who heeds nothing"),
    Parameter("step_s", 0.5, 0.02, 0.5, "time step"),
)


def _process(values: Values) -> Process:
    stop_m = values["critical_m"] + values["taxi_mps"] ** 2 / (2 * values["taxi_braking_mps2"])
    if values["entry_m"] <= stop_m:
        raise UserError(f"entry_m must be over {stop_m:g}, or the taxiing aircraft can never stop")

    def score(tokens: Tokens) -> Floats:
        is_braking = tokens[f"{TAXI}.braking"] + tokens[f"{DEPARTURE}.braking"] > 0
        share = (tokens[ACROSS] + values["entry_m"]) / (values["entry_m"] - stop_m)
        return np.where(_will_meet(values, tokens) & ~is_braking, share, -1)

    def is_over(tokens: Tokens) -> Flags:
        along_m, across_m = tokens[ALONG] - values["crossing_m"], tokens[ACROSS]
        has_passed = np.maximum(along_m, across_m) > reach_m(tokens)
        stays_short = (tokens[f"{DEPARTURE}.stopped"] > 0) & (along_m < -reach_m(tokens))
        stays_clear = (tokens[f"{TAXI}.stopped"] > 0) & (across_m < -reach_m(tokens))
        return has_passed | stays_short | stays_clear

    # Long enough for the slowest to arrive, so that only `is_over` ends a path.
    duration_s = math.ceil(values["window_s"] + values["entry_m"] / values["taxi_mps"]) + 600
    process = runway_net(values).process(
        COLLISION,
        duration_s=duration_s,
        step_s=values["step_s"],
        score=score,
        levels=_SHARES,
        ended=is_over,
    )
    names = [f"on course, {share:.0%} of the way to the last stop" for share in _SHARES]
    return replace(process, level_names=[*names, "collision"])


def _will_meet(values: Values, tokens: Tokens) -> Flags:
    """Roughly, if nobody brakes."""
    time_s, lead_s = tokens["airport.runway.time_s"], tokens["airport.runway.lead_s"]
    speed_mps, push_mps2 = tokens[f"{DEPARTURE}.speed_mps"], tokens[f"{DEPARTURE}.push_mps2"]
    ahead_m = np.maximum(values["crossing_m"] - tokens[ALONG], 0)
    rolling_s = (np.sqrt(speed_mps**2 + 2 * push_mps2 * ahead_m) - speed_mps) / push_mps2
    taxi_mps = values["taxi_mps"]
    lost_m = (taxi_mps - tokens[f"{TAXI}.speed_mps"]) ** 2 / (2 * values["taxi_push_mps2"])
    taxiing_s = (lost_m - tokens[ACROSS]) / taxi_mps
    later_s = np.maximum(lead_s - time_s, 0) - np.maximum(-lead_s - time_s, 0)
    apart_s: Floats = abs(later_s + taxiing_s - rolling_s)
    return apart_s < reach_m(tokens) / taxi_mps + _SLACK_S


def _who(name: str, alerts: int, taxi: int, departure: int, tower: int, published: str) -> Case:
    watching = {"taxi_watches": taxi, "departure_watches": departure, "controller_watches": tower}
    given = {"crossing_m": 1000, "taxiway_share": 1, "radio_down": 0, "alerts_down": 1 - alerts}
    return Case(name, given | watching, published)


STUDY = replace(
    study_of(
        "a collision, when an aircraft crosses without clearance at about the time of a take-off",
        _PARAMETERS,
        _process,
    ),
    tables={
        "By the crossing's distance from the threshold": [
            Case(f"{distance_m} m", {"crossing_m": distance_m}, f"{share} thinks it is a taxiway")
            for distance_m, share in ((500, "64%"), (1000, "83%"), (2000, "83%"))
        ],
        # The review's table 2.2, in its order.
        "Who reduces the risk, at 1000 m, when the pilot thinks it is a taxiway": [
            _who("0 nobody watches", 1, 0, 0, 0, "8.9e-02"),
            _who("1 all watch", 1, 1, 1, 1, "1.7e-04"),
            _who("2 not the departing pilot", 1, 1, 0, 1, "4.0e-04"),
            _who("3 not the taxiing pilot", 1, 0, 1, 1, "9.4e-03"),
            _who("4 not the controller", 1, 1, 1, 0, "2.3e-04"),
            _who("5 as 1, no alerts", 0, 1, 1, 1, "2.2e-04"),
            _who("6 as 2, no alerts", 0, 1, 0, 1, "1.7e-03"),
            _who("7 as 3, no alerts", 0, 0, 1, 1, "1.1e-02"),
            _who("8 as 4, no alerts", 0, 1, 1, 0, "2.3e-04"),
        ],
    },
)
