"""GPX and KML. Only what has a time is a track: routes, waypoints and shapes are passed over."""

import math
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from saa.decoders import sources
from saa.decoders.file_log import BLIND_SPOT, BadRow
from saa.decoders.fixes import Fix, text_of
from saa.decoders.numbers import NumberParser
from saa.decoders.times import TimeParser
from saa.readers.collector import Collector, Origin
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

_ROOT = re.compile(r"<(?:\w+:)?(gpx|kml)[\s>]")
_MAX_DEPTH, _MAX_ELEMENTS = 64, 5_000_000
# KML's altitude modes. With the others, a point lies on the ground whatever its third number.
_ALTITUDE_FIELDS = {"absolute": "geo_altitude_m", "relativeToGround": "height_m"}

# Its element, its time, its latitude, longitude and altitude, and the field for that.
_Point = tuple[Element, str, str, str, str, str | None]


def is_xml_track(source: Source) -> bool:
    return source.head.lstrip().startswith("<") and bool(_ROOT.search(source.head))


def read_xml_track(source: Source, options: ReaderOptions, collector: Collector) -> str:
    log, root = source.log, _parse(source)
    name = "GPX" if root.tag == "gpx" else "KML"
    tracks = [one for one in (_gpx(root) if name == "GPX" else _kml(root)) if one[1]]
    if not tracks:
        raise log.error(
            f"is {name} with no times, as a route or a drawn line is; export the flown track"
        )
    numbers = NumberParser(log, ".")
    times = TimeParser(log, numbers, options.utc_offset_h, options.date_order)
    origin, spans = Origin(log, sources.TRACK_LOGGER), list[tuple[float, float, str]]()
    for title, points in tracks:
        fixes = []
        for point in points:
            line = int(point[0].attrib["line"])
            try:
                fixes.append((line, _fix(point, numbers, times)))
            except BadRow as reason:
                log.skip(str(reason), line)
        if not fixes:
            continue
        # Tracks at the same time are two aircraft. One after the other, they are legs of one.
        first_t, last_t = min(fix.t for _, fix in fixes), max(fix.t for _, fix in fixes)
        busy = {name for start_t, end_t, name in spans if first_t < end_t and start_t < last_t}
        aircraft_id = collector.id_from_name(source.path)
        aircraft_id += f"-{len(spans) + 1}" if aircraft_id in busy else ""
        spans.append((first_t, last_t, aircraft_id))
        for line, fix in fixes:
            collector.add(origin, line, aircraft_id, fix, label=text_of(title)[:40])
    return name


def _fix(point: _Point, numbers: NumberParser, times: TimeParser) -> Fix:
    _, time, latitude, longitude, altitude, field = point
    try:
        t = times.parse(time.strip()) if ":" in time else math.nan
        fix = Fix(t, numbers.parse(latitude), numbers.parse(longitude))
        if math.isnan(t):
            raise BadRow("no time")
        up_m = numbers.parse(altitude)
    except BadRow:
        raise
    except ValueError:
        raise BadRow("unreadable point") from None
    if field == "height_m":
        return fix._replace(height_m=up_m)
    return fix._replace(geo_altitude_m=up_m) if field else fix


def _gpx(root: Element) -> Iterator[tuple[str, list[_Point]]]:
    for track in root.iter("trk"):
        points: list[_Point] = [
            (
                one,
                one.findtext("time", ""),
                one.get("lat", ""),
                one.get("lon", ""),
                one.findtext("ele", ""),
                "geo_altitude_m",
            )
            for one in track.iter("trkpt")
        ]
        yield track.findtext("name", ""), points if any(point[1] for point in points) else []


def _kml(root: Element) -> Iterator[tuple[str, list[_Point]]]:
    """Tracks, or failing those, the placemarks that have a time, as one track."""

    def point(element: Element, time: str, numbers: list[str], mode: str | None) -> _Point:
        longitude, latitude, altitude = (*numbers, "", "", "")[:3]
        return (
            element,
            time,
            latitude,
            longitude,
            altitude,
            _ALTITUDE_FIELDS.get((mode or "").strip()),
        )

    marks: list[_Point] = []
    for placemark in root.iter("Placemark"):
        for track in placemark.iter("Track"):
            mode = track.findtext("altitudeMode") or placemark.findtext("MultiTrack/altitudeMode")
            times, places = track.findall("when"), track.findall("coord")
            # With one missing, every later pair would be wrong.
            pairs = zip(
                times,
                places if len(times) == len(places) else [Element("")] * len(times),
                strict=True,
            )
            yield (
                placemark.findtext("name", ""),
                [
                    point(
                        when, when.text or "", re.split(r"[\s,]+", (place.text or "").strip()), mode
                    )
                    for when, place in pairs
                ],
            )
        time, place = placemark.findtext("TimeStamp/when"), placemark.findtext("Point/coordinates")
        if time and place:
            marks.append(
                point(placemark, time, place.split(","), placemark.findtext("Point/altitudeMode"))
            )
    if root.find(".//Track/when") is None:
        yield "", marks


def _parse(source: Source) -> Element:
    """Tags lose their prefixes, and each element gains its line. A file may be cut off."""
    log, builder, parser = source.log, TreeBuilder(), expat.ParserCreate("utf-8")
    opened: list[Element] = []
    roots: list[Element] = []
    count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if len(opened) >= _MAX_DEPTH or count > _MAX_ELEMENTS:
            raise log.error(
                f"is over the limit of {_MAX_DEPTH} levels or {_MAX_ELEMENTS:,} elements"
            )
        line = {"line": str(parser.CurrentLineNumber)}
        opened.append(builder.start(tag.rpartition(":")[2], attributes | line))
        roots[:] = opened[:1]

    def refuse_entity(*_: object) -> None:
        raise log.error("declares XML entities, which are not read; take its DOCTYPE out")

    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse_entity
    parser.EndElementHandler = lambda _: builder.end(opened.pop().tag)
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    try:
        for number, chunk in enumerate(source.text_chunks()):
            parser.Parse((chunk if number else chunk.lstrip()).encode("utf-8", "replace"))
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        if not roots:
            raise log.error(f"is not well-formed XML: {error}") from None
        log.note(f"{BLIND_SPOT} its XML breaks off ({error}), and the rest is not read")
    return roots[0]
