"""The service's alerts as COLLISION messages, for a ground station."""

import math
import re
import zlib
from dataclasses import dataclass

from saa.decoders.mavlink import VEHICLE_PREFIX
from saa.links.autopilot.speaker import Speaker
from saa.links.link_log import LinkLog
from saa.messages import Alert, IntruderReport, Report
from saa.transport.restarts import RESTART_DOUBT_S, has_restarted

_PERIOD_S = 1.0
_SILENCE_S, _SILENT = 2.0, "no reports"
_TEXT_PERIOD_S = 10.0
# A radio loses messages, so the end of an alert is sent more than once.
_ALL_CLEAR_REPEATS = 3
# A telemetry radio has room for little. Reports list the most dangerous first.
_MAX_ALERTS = 10
_ADDRESS = re.compile(r"[0-9A-Fa-f]{6,8}")
_VEHICLE = re.compile(rf"{VEHICLE_PREFIX}([0-9]{{1,3}})")
_THREAT_LEVELS: dict[Alert, str] = {
    "none": "MAV_COLLISION_THREAT_LEVEL_NONE",
    "advisory": "MAV_COLLISION_THREAT_LEVEL_LOW",
    "caution": "MAV_COLLISION_THREAT_LEVEL_LOW",
    "warning": "MAV_COLLISION_THREAT_LEVEL_HIGH",
}


@dataclass
class _Told:
    alert: Alert = "none"
    sent_s: float = -math.inf
    all_clears: int = 0


class AlertSender:
    """`report` is the last that came."""

    def __init__(self, speaker: Speaker, link_log: LinkLog) -> None:
        self.report: Report | None = None
        self._speaker, self._dialect = speaker, speaker.dialect
        self._link_log = link_log
        self._told: dict[str, _Told] = {}
        self._restarted_s = self._reported_s = self._heartbeat_s = -math.inf
        self._announced, self._announced_s = "", -math.inf

    @property
    def status(self) -> str:
        """The service's, unless it is silent or has only just restarted."""
        now_s = self._speaker.clock_s()
        if self.report is None or now_s - self._reported_s > _SILENCE_S:
            return _SILENT
        is_new = now_s - self._restarted_s < RESTART_DOUBT_S
        return "restarted" if self.report.status == "ok" and is_new else self.report.status

    def tick(self, report: Report | None) -> None:
        """Take any new report, and send whatever is due."""
        now_s = self._speaker.clock_s()
        if report:
            if has_restarted(self.report, report):
                self._restarted_s = now_s
            self.report, self._reported_s = report, now_s
            self._send_alerts(report, now_s)
        is_silent = self.status == _SILENT
        self._link_log.presence("reports", "none at --from, so no COLLISION" if is_silent else None)
        if now_s - self._heartbeat_s >= _PERIOD_S:
            self._heartbeat_s = now_s
            self._send_health(self.status, now_s)

    def _send_alerts(self, report: Report, now_s: float) -> None:
        alerting = [intruder for intruder in report.intruders if intruder.alert != "none"]
        for intruder in alerting[:_MAX_ALERTS]:
            self._tell(intruder.id, intruder, now_s)
        if self.status != "ok":
            return  # such a report may raise an alert, but not end one
        intruders = {intruder.id: intruder for intruder in report.intruders}
        for name in list(self._told):
            known = intruders.get(name)
            if known is None or (known.alert == "none" and known.pc_status != "partial"):
                self._tell(name, known, now_s)

    def _tell(self, name: str, intruder: IntruderReport | None, now_s: float) -> None:
        alert = intruder.alert if intruder else "none"
        told = self._told.setdefault(name, _Told())
        if alert == told.alert and now_s - told.sent_s < _PERIOD_S:
            return
        told.alert, told.sent_s = alert, now_s
        told.all_clears = told.all_clears + 1 if alert == "none" else 0
        if told.all_clears == _ALL_CLEAR_REPEATS:
            del self._told[name]
        dialect = self._dialect
        action = "NONE" if alert == "none" else "REPORT"
        self._speaker.send(
            "COLLISION",
            *self._source_and_number(name),
            getattr(dialect, f"MAV_COLLISION_ACTION_{action}"),
            getattr(dialect, _THREAT_LEVELS[alert]),
            *(_closest_approach(intruder) if intruder else (math.nan,) * 3),
        )

    def _source_and_number(self, name: str) -> tuple[int, int]:
        if vehicle := _VEHICLE.fullmatch(name):
            return self._dialect.MAV_COLLISION_SRC_MAVLINK_GPS_GLOBAL_INT, int(vehicle[1])
        if _ADDRESS.fullmatch(name):
            return self._dialect.MAV_COLLISION_SRC_ADSB, int(name, 16)
        # Another sensor's track. The top bit keeps its number apart from any ICAO address.
        return self._dialect.MAV_COLLISION_SRC_ADSB, zlib.crc32(name.encode()) | 1 << 31

    def _send_health(self, status: str, now_s: float) -> None:
        """No COLLISION looks the same from a calm service as from a dead one, so say which."""
        dialect, is_ok = self._dialect, status == "ok"
        kind = dialect.MAV_TYPE_ONBOARD_CONTROLLER, dialect.MAV_AUTOPILOT_INVALID
        state = dialect.MAV_STATE_ACTIVE if is_ok else dialect.MAV_STATE_CRITICAL
        self._speaker.send("HEARTBEAT", *kind, 0, 0, state)
        if status != self._announced or (not is_ok and now_s - self._announced_s >= _TEXT_PERIOD_S):
            self._announced, self._announced_s = status, now_s
            if is_ok:
                self._speaker.show("watching traffic", "INFO")
                return
            self._speaker.show(f"NOT RELIABLE, {status}")
            health = self.report.health if self.report and status == "stale_sensor" else None
            for notes in health.sensor_notes.values() if health else ():
                self._speaker.show(notes[0])


def _closest_approach(intruder: IntruderReport) -> tuple[float, float, float]:
    """Time, vertical and horizontal distance. Heights that can't be compared count as level."""
    position_m, velocity_mps = intruder.relative_position_m, intruder.relative_velocity_mps
    vertical_m = 0.0
    if position_m and velocity_mps and len(position_m) == len(velocity_mps) == 3:
        vertical_m = abs(position_m[2] + velocity_mps[2] * intruder.t_cpa_s)
    return intruder.t_cpa_s, vertical_m, intruder.miss_m
