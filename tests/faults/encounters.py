"""Random collisions, seen through ordinary noise, and ways to spoil one field of them."""

import math
from typing import NamedTuple

import numpy as np

from saa.engine import Engine
from saa.messages import to_input

ENTRY_S, IN_TIME_S = 60, 10
_RADIUS_M = 152.4


class Collision(NamedTuple):
    """A message of each a second, up to the entry into the zone."""

    own: list[dict]
    other: list[dict]


def draw_collision(rng, **fields):
    """They meet head to head, away from the origin, and the intruder may climb or descend."""
    meeting_m = np.array([*rng.uniform(-3000, 3000, 2), rng.uniform(100, 600)])
    own_mps = _velocity_mps(rng.choice([0, 10, 30]), rng.uniform(0, math.tau), 0.0)
    other_mps = own_mps
    while np.hypot(*(other_mps - own_mps)[:2]) < 25:
        climb_mps = rng.choice([0, rng.uniform(-4, -2), rng.uniform(1, 1.5)])
        other_mps = _velocity_mps(rng.uniform(25, 70), rng.uniform(0, math.tau), climb_mps)
    meeting_s = ENTRY_S + _RADIUS_M / np.hypot(*(other_mps - own_mps)[:2])

    def messages(head, velocity_mps, sigma_m, sigma_mps):
        return [
            head
            | {
                "t": float(t),
                "position_m": rng.normal(
                    meeting_m + (t - meeting_s) * velocity_mps, sigma_m
                ).tolist(),
                "velocity_mps": rng.normal(velocity_mps, sigma_mps).tolist(),
            }
            for t in range(ENTRY_S)
        ]

    head = {"type": "measurement", "id": "A", "sigma_m": [10, 10, 5], "sigma_mps": [1, 1, 0.5]}
    return Collision(
        messages({"type": "ownship"}, own_mps, 1.0, 0.1),
        messages(head | fields, other_mps, (6, 6, 3), (0.7, 0.7, 0.3)),
    )


def _velocity_mps(speed_mps, track_rad, climb_mps):
    return np.array([speed_mps * math.sin(track_rad), speed_mps * math.cos(track_rad), climb_mps])


def _on(axes, change):
    def spoil(value, first):
        if axes is None:
            return change(value, first)
        return [
            change(now, then) if axis in axes else now
            for axis, (now, then) in enumerate(zip(value, first, strict=True))
        ]

    return spoil


_CHANGES = {
    "stuck": lambda _, first: first,
    "zero": lambda *_: 0.0,
    "wrong sign": lambda now, _: -now,
    "too large a unit": lambda now, _: now * 0.3048,
    "too small a unit": lambda now, _: now / 0.3048,
}
_AXES = {"east": {0}, "north": {1}, "up": {2}, "level": {0, 1}, "whole": {0, 1, 2}}
FAULTS = {
    **{
        (key, f"{part} {how}"): _on(axes, change)
        for key in ("position_m", "velocity_mps")
        for part, axes in _AXES.items()
        for how, change in _CHANGES.items()
    },
    **{
        (key, f"{name} swapped"): lambda now, _, order=order: [now[axis] for axis in order]
        for key in ("position_m", "velocity_mps")
        for name, order in {"east and north": (1, 0, 2), "north and up": (0, 2, 1)}.items()
    },
    ("velocity_mps", "in knots"): _on({0, 1}, lambda now, _: now * 1.944),
    ("velocity_mps", "in feet a minute"): _on({2}, lambda now, _: now * 196.85),
    ("sigma_m", "zero"): _on({0, 1, 2}, _CHANGES["zero"]),
    ("sigma_m", "in centimetres"): _on({0, 1, 2}, lambda now, _: now * 100),
    ("sigma_mps", "zero"): _on({0, 1, 2}, _CHANGES["zero"]),
    ("sigma_mps", "in centimetres"): _on({0, 1, 2}, lambda now, _: now * 100),
    **{("t", how): _on(None, change) for how, change in _CHANGES.items()},
    ("t", "in milliseconds"): _on(None, lambda now, _: now * 1000),
    ("on_ground", "stuck"): lambda *_: True,
    ("altitude_datum", "swapped"): lambda *_: "geometric",
}


def spoilt(messages, fault, from_s):
    key, first = fault[0], messages[from_s]
    return messages[:from_s] + [
        message | {key: FAULTS[fault](message.get(key), first.get(key))}
        for message in messages[from_s:]
    ]


def last_reports(own, other):
    """Those of the last seconds. Before them, the messages are only tracked."""
    engine, reports = Engine(), []
    for second, messages in enumerate(zip(other, own, strict=True)):
        for message in messages:
            if second < ENTRY_S - IN_TIME_S and max(map(abs, message["velocity_mps"])) < 3e3:
                engine.ingest(to_input(message))
                engine.begin_step(float(second))
            elif report := engine.process(message):
                reports.append(report)
    return reports


def is_calm(report):
    return report.status == "ok" and not any(
        entry.alert in ("caution", "warning") or entry.pc_status == "partial"
        for entry in report.intruders
    )
