"""The alerter to beat: does straight flight of the tracked states enter an enlarged zone?"""

import numpy as np
from msgspec.structs import replace

from saa.messages import Alert, IntruderReport, Report, Zone
from saa.settings import AlertSettings

_MOMENTS = np.linspace(0, 1, 601)


def least_enlargement(intruder: IntruderReport, zone: Zone, within_s: float) -> float:
    """The factor by which the zone must grow for straight flight to touch it in that time."""
    assert intruder.relative_position_m
    assert intruder.relative_velocity_mps
    times_s = min(within_s, zone.horizon_s) * _MOMENTS
    path_m = np.outer(intruder.relative_velocity_mps, times_s)
    path_m += np.array(intruder.relative_position_m)[:, None]
    sizes = np.hypot(path_m[0], path_m[1]) / zone.radius_m
    if zone.half_height_m and len(path_m) == 3:
        sizes = np.maximum(sizes, abs(path_m[2]) / zone.half_height_m)
    return float(sizes.min())


def with_straight_line_alerts(report: Report, times: AlertSettings, enlargement: float) -> Report:
    """The same tracks and the same times to go, with no probability behind the alerts."""

    def alert(intruder: IntruderReport) -> Alert:
        assert report.zone
        if least_enlargement(intruder, report.zone, times.caution_time_s) > enlargement:
            return "none"
        urgent = least_enlargement(intruder, report.zone, times.warning_time_s) <= enlargement
        return "warning" if urgent else "caution"

    intruders = tuple(replace(intruder, alert=alert(intruder)) for intruder in report.intruders)
    return replace(report, intruders=intruders)
