"""Reads a fence from a GeoJSON file (RFC 7946)."""

from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from saa.errors import UserError
from saa.text import read_text

# Longitude, latitude, and perhaps an altitude.
_Ring = list[Annotated[list[float], Meta(min_length=2)]]


class _Part(Struct):
    """A geometry, a feature, or a collection of either."""

    type: str
    coordinates: Any = None
    geometry: "_Part | None" = None
    features: "list[_Part]" = []
    geometries: "list[_Part]" = []


def read_polygon(path: Path) -> list[list[tuple[float, float]]]:
    """The rings of the file's one polygon. Points and lines beside it are passed over."""
    try:
        polygons = _polygons(msgspec.json.decode(read_text(path), type=_Part))
    except (msgspec.DecodeError, RecursionError) as error:
        raise UserError(f"{path} is not GeoJSON: {error}") from None
    if len(polygons) != 1:
        raise UserError(f"{path} has {len(polygons)} polygons, and a fence is exactly one")
    rings = [[(corner[0], corner[1]) for corner in ring] for ring in polygons[0]]
    if not rings or any(len(set(ring)) < 3 for ring in rings):
        raise UserError(f"{path}: each ring of a polygon needs three corners or more")
    for longitude_deg, latitude_deg in (corner for ring in rings for corner in ring):
        if not (-180 <= longitude_deg <= 360 and -90 <= latitude_deg <= 90):
            raise UserError(
                f"{path}: [{longitude_deg:g}, {latitude_deg:g}] is not a longitude and then a"
                " latitude, in degrees"
            )
    return rings


def _polygons(part: _Part) -> list[list[_Ring]]:
    if part.type == "Polygon":
        return [msgspec.convert(part.coordinates, list[_Ring])]
    if part.type == "MultiPolygon":
        return msgspec.convert(part.coordinates, list[list[_Ring]])
    inner = filter(None, (part.geometry, *part.features, *part.geometries))
    return [polygon for one in inner for polygon in _polygons(one)]
