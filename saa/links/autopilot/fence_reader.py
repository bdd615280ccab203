"""The autopilot's own fence, from its parameters and its list of areas."""

import math

import msgspec

from saa.decoders.mavlink_frames import Message
from saa.links.autopilot.download import FENCE, Download
from saa.links.autopilot.firmware import ARDUPILOT, PX4
from saa.links.autopilot.speaker import Speaker
from saa.links.autopilot.telemetry import Telemetry
from saa.messages.geofence import Geofence

PARAMETERS = {
    ARDUPILOT: [
        f"FENCE_{name}"
        for name in (
            "ENABLE",
            "AUTOENABLE",
            "TYPE",
            "RADIUS",
            "MARGIN",
            "ALT_MAX",
            "ALT_MIN",
            "TOTAL",
        )
    ],
    PX4: ["GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST"],
}
_CEILING, _CIRCLE, _AREAS, _FLOOR = 1, 2, 4, 8  # ArduPilot's FENCE_TYPE
# MAV_CMD_NAV_FENCE_…: a polygon's corner and a circle, each to stay in and to keep out of.
_POLYGON_IN, _POLYGON_OUT, _CIRCLE_IN, _CIRCLE_OUT = range(5001, 5005)
# Advice takes the aircraft to fly just as planned, and a breach ends the manoeuvre.
_LEAST_MARGIN_M = 5.0


class FenceReader:
    """`problem` says why a fence that is in force is not passed on whole."""

    def __init__(self, speaker: Speaker, telemetry: Telemetry) -> None:
        self.download = Download(speaker, FENCE)
        self.problem: str | None = None
        self._telemetry = telemetry

    def tick(self) -> None:
        telemetry = self._telemetry
        if self._kinds() & _AREAS:
            total = telemetry.parameters.get("FENCE_TOTAL")
            self.download.tick((telemetry.spells, telemetry.is_armed, total))

    def fence(self, home_m: float) -> Geofence | None:
        """`home_m` is the ownship's `height_m` when it is level with home, or NaN."""
        kinds, telemetry, self.problem = self._kinds(), self._telemetry, None
        is_px4, home = telemetry.maker == PX4, telemetry.latest("HOME_POSITION", math.inf)
        radius_m = telemetry.quantity("GF_MAX_HOR_DIST" if is_px4 else "FENCE_RADIUS")
        ceiling_m = telemetry.quantity("GF_MAX_VER_DIST" if is_px4 else "FENCE_ALT_MAX")
        margin_m = max(_LEAST_MARGIN_M, telemetry.parameters.get("FENCE_MARGIN", 0.0))
        areas = _areas(self.download.items or []) if kinds & _AREAS else []
        if kinds & _CIRCLE and home and radius_m > 0:
            areas.append(
                {"places": [(home.latitude / 1e7, home.longitude / 1e7)], "radius_m": radius_m}
            )
        if (kinds & _AREAS and self.download.items is None) or (kinds & _CIRCLE and not home):
            self.problem = "its fence has not been read whole, so advice may lead out of it"
        heights_m = {
            "ceiling_m": ceiling_m - margin_m if kinds & _CEILING and ceiling_m else math.nan,
            "floor_m": telemetry.quantity("FENCE_ALT_MIN") + margin_m
            if kinds & _FLOOR
            else math.nan,
        }
        fields = {
            key: round(up_m + home_m, 1)
            for key, up_m in heights_m.items()
            if not math.isnan(up_m + home_m)
        }
        if not (areas or fields):
            return None
        try:
            return msgspec.convert({"areas": areas, "margin_m": margin_m, **fields}, Geofence)
        except msgspec.ValidationError as error:
            self.problem = f"its fence cannot be used, so advice may lead out of it: {error}"
            return None

    def _kinds(self) -> int:
        """The parts that are in force, or will be after the take-off."""
        value = self._telemetry.parameters.get
        if self._telemetry.maker == PX4:
            circle = _CIRCLE if value("GF_MAX_HOR_DIST") else 0
            return _CEILING | circle | _AREAS if value("GF_ACTION") else 0
        # A switch or a command enables it with no change of parameter.
        is_on = (
            value("FENCE_ENABLE")
            or value("FENCE_AUTOENABLE")
            or self._telemetry.latest("FENCE_STATUS")
        )
        return int(value("FENCE_TYPE", 0)) if is_on else 0


def _areas(items: list[Message]) -> list[dict[str, object]]:
    areas: list[dict[str, object]] = []
    places: list[tuple[float, float]] = []
    for item in items:
        place, keep_out = (item.x / 1e7, item.y / 1e7), item.command in (_POLYGON_OUT, _CIRCLE_OUT)
        if item.command in (_CIRCLE_IN, _CIRCLE_OUT):
            areas.append({"places": [place], "radius_m": item.param1, "keep_out": keep_out})
        elif item.command in (_POLYGON_IN, _POLYGON_OUT):
            places.append(place)
            if len(places) >= item.param1:  # Each corner has the number of its polygon's corners.
                areas.append({"places": places, "keep_out": keep_out})
                places = []
    return areas
