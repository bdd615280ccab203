"""A map's features as KML or GeoJSON."""

import html
import json
from collections.abc import Iterable
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

from saa.replay.map_features import Feature
from saa.replay.outputs import MAP_GENERATOR
from saa.text import printable

# By alert, role or kind, in the page's colours.
_COLOURS = {
    "ownship": "2457c5",
    "intruder": "a23bc4",
    "advisory": "0e8fa8",
    "caution": "d98c00",
    "warning": "d42f2f",
    "closest": "ffffff",
    "advice": "2e9e4f",
}
_FOLDERS = {"track": "Tracks", "alert": "Alerts", "closest": "Closest points", "advice": "Advice"}
# KML knows only altitude above the sea.
_DRAWN_AS = {
    "geometric": "Geometric altitude, drawn as above sea level. It may be above the ellipsoid.",
    "barometric": "Barometric altitude, NOT above sea level, though it is drawn as if it were.",
    "unknown": "Altitude of UNKNOWN datum, though it is drawn as if above sea level.",
    None: "Altitude unknown: drawn on the ground.",
}


def geojson(features: Iterable[Feature], heading: list[str], caveats: list[str]) -> bytes:
    """A third coordinate would claim to be above the ellipsoid, so altitudes are properties."""
    collection = {
        "type": "FeatureCollection",
        "generator": MAP_GENERATOR,
        "name": heading[0],
        "description": heading[1:],
        "take_care": caveats,
        "features": [_geojson_feature(feature) for feature in features],
    }
    return json.dumps(collection, allow_nan=False, separators=(",", ":")).encode() + b"\n"


def _geojson_feature(feature: Feature) -> dict[str, object]:
    places, geometry = feature.points[:, :2].tolist(), None
    if len(places) > 1:
        geometry = {"type": "LineString", "coordinates": places}
    elif places:
        geometry = {"type": "Point", "coordinates": places[0]}
    properties = {
        "kind": feature.kind,
        "name": feature.name,
        **feature.properties,
        "altitude_datum": feature.altitude_datum,
        "altitudes_m": feature.points[:, 2].tolist() if feature.altitude_datum else None,
        "stamps_t": feature.stamps_t,
    }
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def kml(features: Iterable[Feature], heading: list[str], caveats: list[str]) -> bytes:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    root.append(Comment(MAP_GENERATOR))
    lines = [*heading[1:], *(f"TAKE CARE: {caveat}" for caveat in caveats)]
    document = _named(root, "Document", heading[0], lines)
    for name, rgb in _COLOURS.items():
        style = SubElement(document, "Style", id=name)
        for part in ("IconStyle", "LineStyle"):
            SubElement(SubElement(style, part), "color").text = f"ff{rgb[4:]}{rgb[2:4]}{rgb[:2]}"
        SubElement(style[-1], "width").text = "3"
    folders = {kind: _named(document, "Folder", name, []) for kind, name in _FOLDERS.items()}
    for feature in features:
        _add_placemark(folders[feature.kind], feature)
    indent(root)
    content: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return content + b"\n"


def _add_placemark(folder: Element, feature: Feature) -> None:
    name, datum, properties = feature.name, feature.altitude_datum, feature.properties
    if feature.kind == "track" and datum != "geometric":
        name += f" [altitude datum: {datum}]" if datum else " [no altitude]"
    lines = [f"{key}: {value}" for key, value in properties.items() if value is not None]
    lines.append(_DRAWN_AS[datum] if len(feature.points) else "Its place is not known.")
    placemark = _named(folder, "Placemark", name, lines)
    style = properties.get("alert") or properties.get("role") or feature.kind
    SubElement(placemark, "styleUrl").text = f"#{style}"
    if points := feature.points[:, : 3 if datum else 2].tolist():
        shape = SubElement(placemark, "LineString" if len(points) > 1 else "Point")
        SubElement(shape, "altitudeMode").text = "absolute" if datum else "clampToGround"
        tuples = (",".join(f"{number:.6f}" for number in point) for point in points)
        SubElement(shape, "coordinates").text = " ".join(tuples)


def _named(parent: Element, tag: str, name: str, lines: list[str]) -> Element:
    """XML cannot hold control characters, and viewers read a description as HTML."""
    element = SubElement(parent, tag)
    SubElement(element, "name").text = printable(name)
    if lines:
        escaped = (html.escape(printable(line)) for line in lines)
        SubElement(element, "description").text = "<br>".join(escaped)
    return element
