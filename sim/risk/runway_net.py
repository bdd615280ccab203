"""An aircraft taxis across a runway without clearance, as another takes off.

The agents are those of Blom and others, "Review of risk assessment status for air traffic", 2.3.4.
Distances along the runway are from its threshold. Those across are negative before the centreline.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from estimators.petri import Agent, Delay, Guard, Immediate, LocalNet, Net, Place
from estimators.petri.elements import Draw, Term, Tokens
from estimators.splitting.process import Flags, Floats
from sim.risk.study import Values

DEPARTURE, TAXI = "departure.aircraft", "taxi.aircraft"
ALONG, ACROSS = f"{DEPARTURE}.along_m", f"{TAXI}.across_m"
COLLISION = "airport.runway.collision"
TAXIWAY = "thinks it is a taxiway"
_HEIGHT_OF_SIZE = 0.3


def runway_net(values: Values) -> Net:
    return Net(
        [
            Agent("airport", [_runway(values)]),
            Agent("departure", [_departure(values), _departure_pilot(values)]),
            Agent("taxi", [_taxi(values), _intent(values), _taxi_pilot(values)]),
            Agent("tower", [_alerts(values), _controller(values)]),
            Agent("radio", [_radio(values)]),
        ]
    )


def reach_m(tokens: Tokens) -> Floats:
    """They touch within this distance on both axes. Each is as long as it is wide."""
    return (tokens[f"{DEPARTURE}.size_m"] + tokens[f"{TAXI}.size_m"]) / 2


def _runway(values: Values) -> LocalNet:
    def touch(tokens: Tokens) -> Flags:
        apart_m = np.maximum(abs(tokens[ALONG] - values["crossing_m"]), abs(tokens[ACROSS]))
        is_low = tokens[f"{DEPARTURE}.height_m"] <= _HEIGHT_OF_SIZE * tokens[f"{TAXI}.size_m"]
        return (apart_m <= reach_m(tokens)) & is_low

    def lead_s(tokens: Tokens, rng: Generator) -> Floats:
        return rng.uniform(-values["window_s"], values["window_s"], len(tokens))

    # Time starts with whichever moves first. The take-off leads by `lead_s`.
    return LocalNet(
        "runway",
        [Place("in use", tokens=1, drift={"time_s": 1}), Place("collision")],
        [Guard("collide", "in use", "collision", enabled_by=[DEPARTURE, TAXI], when=touch)],
        colours={"time_s": 0, "lead_s": lead_s},
    )


def _set_off(to: str, sign: int) -> Guard:
    return Guard(
        "set off",
        "waiting",
        to,
        enabled_by="airport.runway",
        when=lambda t: t["airport.runway.time_s"] + sign * t["airport.runway.lead_s"],
    )


def _by_weight(values: Values, name: str) -> Draw:
    return lambda t, _: np.where(t["is_heavy"], values[f"heavy_{name}"], values[f"medium_{name}"])


def _kind(values: Values) -> dict[str, Draw]:
    return {
        "is_heavy": lambda t, rng: rng.random(len(t)) < values["heavy_share"],
        "size_m": _by_weight(values, "size_m"),
    }


def _speed_mps(tokens: Tokens) -> Floats:
    return tokens["speed_mps"]


def _stopping(moving: str, room_m: Callable[[Tokens], Floats], braking_mps2: float) -> list[Guard]:
    """A pilot brakes only where that stops the aircraft within the room that is left."""
    return [
        Guard(
            "brake",
            moving,
            "braking",
            enabled_by="pilot.acting",
            when=lambda t: room_m(t) - t["speed_mps"] ** 2 / (2 * braking_mps2),
        ),
        Guard("halt", "braking", "stopped", when=lambda t: -t["speed_mps"], sets={"speed_mps": 0}),
    ]


def _departure(values: Values) -> LocalNet:
    climb = {"along_m": _speed_mps, "height_m": lambda t: values["climb_slope"] * t["speed_mps"]}
    braking_mps2, short_m = values["braking_mps2"], values["crossing_m"] - values["critical_m"]
    return LocalNet(
        "aircraft",
        [
            Place("waiting", tokens=1),
            Place("rolling", drift={"along_m": _speed_mps, "speed_mps": lambda t: t["push_mps2"]}),
            Place("climbing", drift=climb),
            Place("braking", drift={"along_m": _speed_mps, "speed_mps": -braking_mps2}),
            Place("stopped"),
        ],
        [
            _set_off("rolling", +1),
            Guard("lift", "rolling", "climbing", when=lambda t: t["speed_mps"] - t["lift_off_mps"]),
            *_stopping("rolling", lambda t: short_m - t["along_m"], braking_mps2),
        ],
        colours=_kind(values)
        | {name: _by_weight(values, name) for name in ("push_mps2", "lift_off_mps")}
        | {"along_m": 0, "height_m": 0, "speed_mps": 0},
    )


def _taxi(values: Values) -> LocalNet:
    def push_mps2(tokens: Tokens) -> ArrayLike:
        return (tokens["speed_mps"] < values["taxi_mps"]) * values["taxi_push_mps2"]

    def first_mps(tokens: Tokens, rng: Generator) -> ArrayLike:
        return (rng.random(len(tokens)) >= values["from_rest_share"]) * values["taxi_mps"]

    braking_mps2 = values["taxi_braking_mps2"]
    return LocalNet(
        "aircraft",
        [
            Place("waiting", tokens=1),
            Place("taxiing", drift={"across_m": _speed_mps, "speed_mps": push_mps2}),
            Place("braking", drift={"across_m": _speed_mps, "speed_mps": -braking_mps2}),
            Place("stopped"),
        ],
        [
            _set_off("taxiing", -1),
            *_stopping("taxiing", lambda t: -values["critical_m"] - t["across_m"], braking_mps2),
        ],
        colours=_kind(values) | {"across_m": -values["entry_m"], "speed_mps": first_mps},
    )


def _intent(values: Values) -> LocalNet:
    """What the taxiing pilot wrongly believes."""
    taxiway = Place("taxiway", chance=values["taxiway_share"], mode=TAXIWAY)
    return LocalNet("intent", [Place("cleared", tokens=1, mode="thinks it is cleared"), taxiway])


def _pilot(values: Values, sees_hz: Term, looks_at: list[str]) -> LocalNet:
    return LocalNet(
        "pilot",
        [Place("unaware", tokens=1), Place("aware"), Place("acting")],
        [
            Delay("see", "unaware", "aware", enabled_by=looks_at, rate_hz=sees_hz),
            Immediate("hear", "unaware", "aware", enabled_by="radio.call.heard"),
            Delay("react", "aware", "acting", rate_hz=1 / values["react_s"]),
        ],
    )


def _departure_pilot(values: Values) -> LocalNet:
    looks_hz = values["departure_watches"] / values["departure_look_s"]
    return _pilot(values, lambda t: looks_hz * (abs(t[ACROSS]) < values["critical_m"]), [TAXI])


def _taxi_pilot(values: Values) -> LocalNet:
    def sees_hz(tokens: Tokens) -> Floats:
        look_s = np.where(tokens["intent.taxiway"], values["lost_look_s"], values["cleared_look_s"])
        return values["taxi_watches"] / look_s * _is_coming(values, tokens)

    return _pilot(values, sees_hz, [DEPARTURE, "aircraft.taxiing", "intent"])


def _is_coming(values: Values, tokens: Tokens) -> Flags:
    is_fast = tokens[f"{DEPARTURE}.speed_mps"] > values["evident_mps"]
    return is_fast & (tokens[ALONG] < values["crossing_m"])


def _alerts(values: Values) -> LocalNet:
    """The radar scans at random moments, and has no error."""

    def alert(name: str, holds: Callable[[Tokens], Flags]) -> Delay:
        return Delay(
            name,
            "quiet",
            "sounding",
            enabled_by=[DEPARTURE, TAXI],
            rate_hz=lambda t: holds(t) / values["scan_s"],
        )

    down = Place("down", chance=values["alerts_down"], mode="alerts down")
    return LocalNet(
        "alerts",
        [Place("quiet", tokens=1), Place("sounding"), down],
        [
            alert("stopbar alert", lambda t: t[ACROSS] > -values["stopbar_m"]),
            alert(
                "incursion alert",
                lambda t: (abs(t[ACROSS]) < values["critical_m"]) & _is_coming(values, t),
            ),
        ],
    )


def _controller(values: Values) -> LocalNet:
    watches = values["controller_watches"]

    def sees_hz(tokens: Tokens) -> ArrayLike:
        return watches / values["controller_look_s"] * (tokens[ACROSS] > -values["stopbar_m"])

    heeds_hz = watches / values["heed_alert_s"]
    return LocalNet(
        "controller",
        [Place("unaware", tokens=1), Place("aware"), Place("calling")],
        [
            Delay("see", "unaware", "aware", enabled_by=TAXI, rate_hz=sees_hz),
            Delay("heed", "unaware", "aware", enabled_by="alerts.sounding", rate_hz=heeds_hz),
            Delay("decide", "aware", "calling", rate_hz=1 / values["decide_s"]),
        ],
    )


def _radio(values: Values) -> LocalNet:
    """One call tells both aircraft to hold."""
    down = Place("down", chance=values["radio_down"], mode="radio down")
    calling, rate_hz = "tower.controller.calling", 1 / values["call_s"]
    call = Delay("call", "silent", "heard", enabled_by=calling, rate_hz=rate_hz)
    return LocalNet("call", [Place("silent", tokens=1), Place("heard"), down], [call])
