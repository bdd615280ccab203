"""The table of factors by which an aircraft's recent flight changes its behaviour."""

from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import asdict

from estimators.models.behaviour import NAMES

_Factors = dict[str, Annotated[float, Meta(ge=1e-4, le=1e4)]]


class CueFactors(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """For each cue, keys of the behaviour. Each is multiplied by its factor to the cue's power."""

    stirring: _Factors = {}
    turning: _Factors = {}
    turned: _Factors = {}
    restless: _Factors = {}
    slowing: _Factors = {}
    speeding: _Factors = {}
    hovering: _Factors = {}
    fast: _Factors = {}
    very_fast: _Factors = {}
    sloping: _Factors = {}
    climbing: _Factors = {}
    descending: _Factors = {}
    descended: _Factors = {}
    pitching: _Factors = {}
    pitching_up: _Factors = {}
    risen: _Factors = {}
    bobbing: _Factors = {}
    low: _Factors = {}
    noisy: _Factors = {}

    def __post_init__(self) -> None:
        for cue, factors in asdict(self).items():
            if unknown := factors.keys() - NAMES:
                raise ValueError(f"unknown field `{min(unknown)}` in `{cue}`")

    def __hash__(self) -> int:
        """Its maps have none, and settings must."""
        return 0


CUES: tuple[str, ...] = CueFactors.__struct_fields__
NO_CUES = CueFactors()
