"""Scenario files: who flies where, and how well the ownship sees them."""

import itertools
import os
import re
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct, field

from saa.decoders.space import displaced
from saa.errors import UserError
from saa.messages import Sigmas
from saa.settings.choices import as_listed, convert_table
from saa.text import read_toml
from sim.fly.true_state import STEP_S

OWNSHIP_ID = "OWN"
_FORMAT_VERSION = 1
_FOLDER = Path(__file__).with_name("scenarios")

# Every number has both bounds, because TOML can spell nan and inf.
_Time = Annotated[float, Meta(ge=0, le=86_400)]
_Track = Annotated[float, Meta(ge=0, le=360)]
_Altitude = Annotated[float, Meta(ge=50, le=20_000)]
_Offset = Annotated[float, Meta(ge=-200_000, le=200_000)]


class _Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A misspelt key is an error, or the flight would not be the one that was meant."""


class Turn(_Table, frozen=True, kw_only=True):
    at_s: _Time
    track_deg: _Track


class LevelChange(_Table, frozen=True, kw_only=True):
    at_s: _Time
    altitude_m: _Altitude


class Plan(_Table, frozen=True, kw_only=True):
    """Where an aircraft starts, and what it does unless it is advised otherwise."""

    id: str = OWNSHIP_ID
    east_m: _Offset = 0.0
    north_m: _Offset = 0.0
    altitude_m: _Altitude
    track_deg: _Track
    speed_mps: Annotated[float, Meta(ge=1, le=400)]
    turns: tuple[Turn, ...] = ()
    level_changes: tuple[LevelChange, ...] = ()
    bluesky_type: str = "EC35"

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,32}", self.id):
            raise ValueError(f"the id {self.id!r} is not 1 to 32 of A-Z, a-z, 0-9, - and _")
        for key, changes in (("turns", self.turns), ("level_changes", self.level_changes)):
            if any(a >= b for a, b in itertools.pairwise(change.at_s for change in changes)):
                raise ValueError(f"`{key}` must be in rising order of `at_s`")

    @property
    def start_deg(self) -> tuple[float, float]:
        """Latitude and longitude. On the equator, the scenario's north is true north all over."""
        return displaced(0.0, 0.0, self.east_m, self.north_m)

    def track_deg_at(self, t: float) -> float:
        begun = (turn.track_deg for turn in reversed(self.turns) if turn.at_s <= t)
        return next(begun, self.track_deg)

    def altitude_m_at(self, t: float) -> float:
        begun = (change.altitude_m for change in reversed(self.level_changes) if change.at_s <= t)
        return next(begun, self.altitude_m)


class IntruderPlan(Plan, frozen=True, kw_only=True):
    id: str
    east_m: _Offset
    north_m: _Offset


class SensorModel(_Table, frozen=True, kw_only=True):
    """The defaults are about those of ADS-B, and of satellite navigation for the ownship."""

    interval_s: Annotated[float, Meta(ge=STEP_S, le=3600)] = 1.0
    range_m: Annotated[float, Meta(gt=0, le=1e6)] = 40_000.0
    sigma_m: Sigmas = (10.0, 10.0, 8.0)
    sigma_mps: Sigmas = (1.0, 1.0, 0.5)
    measures_velocity: bool = True
    ownship_sigma_m: Sigmas = (3.0, 3.0, 3.0)
    ownship_sigma_mps: Sigmas = (0.3, 0.3, 0.3)

    def __post_init__(self) -> None:
        if len(self.ownship_sigma_m) != 3 or len(self.ownship_sigma_mps) != 3:
            raise ValueError("the ownship's sigmas need three numbers: east, north, up")


class Scenario(_Table, frozen=True, kw_only=True):
    duration_s: Annotated[float, Meta(ge=STEP_S, le=86_400)]
    ownship: Plan
    intruders: Annotated[tuple[IntruderPlan, ...], Meta(min_length=1)]
    sensor: SensorModel = field(default_factory=SensorModel)

    def __post_init__(self) -> None:
        seen: set[str] = set()
        for plan in self.plans:
            # Ids that differ only in case are more likely a slip than two aircraft.
            if plan.id.upper() in seen:
                raise ValueError(f"two aircraft have the id {plan.id!r}")
            seen.add(plan.id.upper())

    @property
    def plans(self) -> tuple[Plan, ...]:
        """The ownship first."""
        return self.ownship, *self.intruders


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def read_scenario(name: str) -> Scenario:
    """A built-in scenario, or else the file of that name."""
    if not os.path.isfile(name):  # A file keeps a name that differs from ours only in case.
        name = as_listed(name, built_in_names())
    path = _FOLDER / f"{name}.toml" if name in built_in_names() else Path(name)
    if not path.suffix and not path.exists():
        raise UserError(
            f"no scenario is named {name!r}: give {', '.join(built_in_names())} or a TOML file"
        )
    try:
        return convert_table(read_toml(path, _FORMAT_VERSION), Scenario)
    except msgspec.ValidationError as error:
        raise UserError(f"{path}: {str(error).replace('`$.', '`')}") from None
