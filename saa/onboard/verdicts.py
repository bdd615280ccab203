"""The check before flight: what some seconds of reports and advice say of the whole system."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from saa.messages import Health, Report
from saa.onboard.config import OnboardSettings
from saa.settings import Settings

Grade = Literal["ok", "note", "FAIL"]

# Bridges send two heartbeats a second.
_OLDEST_HEARTBEAT_S = 1.5
_LEAST_OWNSHIP_HZ, _LEAST_FLYING_HZ = 0.8, 4.0
_LEAST_STEP_SHARE = 0.8
_MOST_CLOCK_ERROR_S = 1.0
_LEAST_FREE_BYTES = 1e9
# How the autopilot's link starts a note that is not about its traffic, and what no note means.
_TOPICS = {
    "clock": "in step with the autopilot's",
    "limits": "advice asks no more than the autopilot is set to fly",
    "flying": "nothing stands in the way",
}


class Verdict(NamedTuple):
    grade: Grade
    subject: str
    text: str


class Heard(NamedTuple):
    """All that came in `span_s`, up to `end_t` on this computer's clock."""

    reports: list[Report]
    has_advice: bool
    span_s: float
    end_t: float


def judge(heard: Heard, onboard: OnboardSettings, settings: Settings) -> Iterator[Verdict]:
    if not heard.reports:
        yield Verdict("FAIL", "service", f"no report came from {onboard.output}")
        return
    last = heard.reports[-1]
    yield from _service(heard, settings)
    yield _graded(heard.has_advice, "consumer", "advice comes", "no advice comes")
    yield from _links(heard, onboard)
    yield from _ownship(heard, onboard, settings)
    if count := len(last.intruders):
        yield Verdict("ok", "traffic", f"{count} tracked")
    else:
        yield Verdict("note", "traffic", "none is heard, and a broken aerial would look the same")
    if onboard.record_folder:
        yield _disk(Path(onboard.record_folder))


def _graded(is_good: bool, subject: str, good: str, bad: str | None = None) -> Verdict:
    return Verdict("ok", subject, good) if is_good else Verdict("FAIL", subject, bad or good)


def _service(heard: Heard, settings: Settings) -> Iterator[Verdict]:
    first, last = heard.reports[0], heard.reports[-1]
    troubles = sorted({report.status for report in heard.reports} - {"ok"})
    yield _graded(
        not troubles, "service", "the status is ok", f"the status is {', '.join(troubles)}"
    )
    if first.run_id != last.run_id:
        yield Verdict("FAIL", "service", "it restarted during the check")
    if last.zone not in (None, settings.zone.resolve()):
        yield Verdict("FAIL", "service", "it runs with another zone than this file's: restart it")
    if (refused := last.rejected - first.rejected) > 0:
        yield Verdict("note", "service", f"it refused {refused} messages; its log says why")
    rate_hz, step_hz = len(heard.reports) / heard.span_s, settings.timing.step_hz
    text = f"{rate_hz:.0f} a second"
    is_quick = rate_hz >= _LEAST_STEP_SHARE * step_hz
    yield _graded(is_quick, "report rate", text, f"{text}, and timing.step_hz is {step_hz:g}")


def _links(heard: Heard, onboard: OnboardSettings) -> Iterator[Verdict]:
    healths = [report.health or Health() for report in heard.reports]
    for link in onboard.links:
        subject, notes = f"link {link.sensor}", healths[-1].sensor_notes.get(link.sensor, ())
        ages_s = [health.sensor_ages_s.get(link.sensor) for health in healths]
        is_alive = all(age_s is not None and age_s <= _OLDEST_HEARTBEAT_S for age_s in ages_s)
        topics = [name for name in _TOPICS if name != "flying" or onboard.fly]
        by_topic: dict[str, list[str]] = {name: [] for name in (subject, *topics)}
        for note in notes:
            topic, _, text = note.partition(": ")
            by_topic[topic].append(text) if topic in topics else by_topic[subject].append(note)
        if not is_alive:
            # The service has no time by which to age heartbeats until there is an ownship.
            is_known = heard.reports[-1].ownship is not None
            doubt = "not heard all the time" if is_known else "unknown while there is no ownship"
            by_topic[subject].insert(0, doubt)
        for topic, texts in by_topic.items():
            yield from (Verdict("FAIL", topic, text) for text in texts)
            if is_alive and not texts and (topic == subject or link is onboard.autopilot):
                yield Verdict("ok", topic, _TOPICS.get(topic, "alive"))


def _ownship(heard: Heard, onboard: OnboardSettings, settings: Settings) -> Iterator[Verdict]:
    own = heard.reports[-1].ownship
    if own is None:
        yield Verdict("FAIL", "ownship", "no position: is its link up, and is there a fix?")
        return
    stamps = {report.ownship.t for report in heard.reports if report.ownship}
    rate_hz = (len(stamps) - 1) / max(max(stamps) - min(stamps), heard.span_s - 1.0)
    least_hz = (
        min(_LEAST_FLYING_HZ, settings.timing.step_hz / 2) if onboard.fly else _LEAST_OWNSHIP_HZ
    )
    text = f"{rate_hz:.0f} positions a second"
    yield _graded(rate_hz >= least_hz, "ownship rate", text, f"{text}, of {least_hz:g} needed")
    if abs(age_s := heard.end_t - own.t) > _MOST_CLOCK_ERROR_S + 1 / _LEAST_OWNSHIP_HZ:
        yield Verdict("FAIL", "clock", f"the newest position is {age_s:.0f} s old by this computer")
    if len(own.geodetic or own.position_m or ()) < 3:
        yield Verdict(
            "FAIL", "datum", "the ownship has no altitude, so all traffic counts as level"
        )
    elif own.altitude_datum == "barometric":
        yield Verdict("ok", "datum", "pressure altitude, as most ADS-B has")
    else:
        yield Verdict("note", "datum", "geometric, so ADS-B is compared with a wide margin")
    if own.height_m is None:
        yield Verdict("FAIL" if onboard.fly else "note", "height", "unknown, so no floor is kept")
    else:
        text = f"{round(own.height_m)} m, and the floor is at {settings.avoidance.floor_m:g} m"
        yield Verdict("ok", "height", text)
    if own.fence:
        yield Verdict("ok", "fence", "advice keeps to the autopilot's")


def _disk(folder: Path) -> Verdict:
    """The service may run as another user, who alone may look into the folder."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not nearest.is_dir():
        return Verdict("FAIL", "recording", f"{nearest} is not a folder")
    free_bytes = shutil.disk_usage(nearest).free
    return _graded(free_bytes >= _LEAST_FREE_BYTES, "recording", f"{free_bytes / 1e9:.1f} GB free")
