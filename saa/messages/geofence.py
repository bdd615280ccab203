"""The fence that an ownship sends, as its autopilot holds it."""

from typing import Annotated

from msgspec import Meta, Struct

from saa.errors import MessageError

MAX_AREAS, MAX_CORNERS = 100, 1000

# Latitude and longitude, in degrees.
_Place = tuple[Annotated[float, Meta(ge=-90, le=90)], Annotated[float, Meta(ge=-180, le=360)]]
_Height = Annotated[float, Meta(ge=-1e4, le=1e5)]


class Area(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """A polygon's corners, or a circle's centre with its radius."""

    places: Annotated[tuple[_Place, ...], Meta(min_length=1, max_length=MAX_CORNERS)]
    radius_m: Annotated[float, Meta(gt=0, le=1e7)] | None = None
    keep_out: bool = False

    def __post_init__(self) -> None:
        if not (len(self.places) == 1 if self.radius_m else len(self.places) >= 3):
            raise MessageError("an area is one place with `radius_m`, or three or more without")


class Geofence(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """Every area binds, by a margin. The heights are on the scale of the ownship's `height_m`."""

    areas: Annotated[tuple[Area, ...], Meta(max_length=MAX_AREAS)] = ()
    margin_m: Annotated[float, Meta(ge=0, le=1e4)] = 0.0
    floor_m: _Height | None = None
    ceiling_m: _Height | None = None
