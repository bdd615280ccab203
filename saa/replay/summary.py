"""A replay in words. The terminal and the page say the same."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from saa.decoders.file_log import BLIND_SPOT, TAKE_CARE, listed
from saa.messages import GiveWay
from saa.messages.topics import INCOMPLETE
from saa.readers import Recording
from saa.replay.advice_log import Change
from saa.replay.hindsight import FlownPath
from saa.replay.history import History
from saa.replay.intruder import Intruder
from saa.replay.passes import Pass
from saa.replay.timeline import is_dated, span_text
from saa.text import instruction, printable, probability

# What follows each altitude of `States`.
ALTITUDE_WORDS = {
    "barometric_m": "barometric",
    "geometric_m": "geometric",
    "unstated_m": "of no stated datum",
    "height_m": "above ground or take-off",
}
_WIDTH = 80
_MAX_LATER_ADVICE = 4
_MAX_IN_FULL = 5
_MAX_HARMLESS_ROWS = 8
_MAX_NAMED = 100
_MAX_NAME_COLUMNS = 17
_NOTABLE_GAP_S = 15.0
_SAME_AIRCRAFT_M = 5.0
_GIVING_WAY: dict[GiveWay, str] = {
    "own": ", the ownship gives way",
    "intruder": ", the intruder gives way",
    "both": ", both give way",
    None: "",
}


def summary_text(history: History, recording: Recording, notes: list[str]) -> str:
    """The whole summary. The intruders come last, so that no note scrolls them off the screen."""
    sections = [
        _titled("Notes", (note for note in notes if not _is_caveat(note))),
        _titled("Skipped", recording.skipped.lines()),
        [line for text in heading(history, recording) for line in _wrapped(text, "", "  ")],
        _titled("TAKE CARE", caveats(history, notes)),
    ]
    notable = [one for one in history.intruders if one.is_notable]
    harmless = [one for one in history.intruders if not one.is_notable]
    in_full = notable[:_MAX_IN_FULL] or harmless[:1]
    harmless = harmless[not notable :]
    sections += [_block(one, history) for one in in_full]
    sections.append(_table("Also alerted, or inside the zone", notable[_MAX_IN_FULL:], history))
    sections.append(
        _table("No alert", harmless[:_MAX_HARMLESS_ROWS], history)
        + _the_rest(harmless[_MAX_HARMLESS_ROWS:])
    )
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def heading(history: History, recording: Recording) -> list[str]:
    zone, stamp = history.zone, history.timeline.stamp
    height = f"half height {zone.half_height_m:g} m" if zone.half_height_m else "no vertical limit"
    own = titled_id(recording.ownship_id, recording.labels.get(recording.ownship_id, ""))
    alerted = sum(one.highest_alert != "none" for one in history.intruders)
    entered = sum(bool(one.entries_s) for one in history.intruders)
    has_blind_spot = any(BLIND_SPOT in note for note in recording.notes)
    blind = "; some traffic could not be assessed" * has_blind_spot
    open_loop = (
        f"Advice is for a {history.advice.vehicle} (see --vehicle), and is not flown: "
        "later advice and all figures are for the flight as it was recorded"
    )
    return [
        f"Ownship {own}, {span_text(stamp(history.start_s), stamp(history.end_s))}",
        f"Zone radius {zone.radius_m:g} m, {height}, horizon {zone.horizon_s:g} s",
        *[open_loop] * bool(history.advice.manoeuvres()),
        f"{_counted(history.report_count, 'report')}, "
        f"{_counted(len(history.intruders), 'intruder')}: "
        f"{alerted} raised an alert, {entered} entered the zone{blind}",
    ]


def _is_caveat(note: str) -> bool:
    return any(mark in note for mark in (INCOMPLETE, BLIND_SPOT, TAKE_CARE))


def caveats(history: History, notes: list[str]) -> list[str]:
    """Why a calm summary might not mean a calm flight."""
    clock = history.timeline.clock
    lines = [note.replace(f"{TAKE_CARE} ", "") for note in notes if _is_caveat(note)]
    lines += [
        f"{_counted(count, 'report')} had the status {status}, "
        f"first at {clock(history.first_of_status_s[status])}"
        for status, count in history.statuses.items()
        if status != "ok"
    ]
    lines += [
        f"{_counted(refusals.count, 'message')} refused, as in: {printable(refusals.first_cause)}"
        for refusals in history.refusals.values()
    ]
    if history.silences_s:
        start_s, end_s = max(history.silences_s, key=lambda span_s: span_s[1] - span_s[0])
        lines.append(
            f"{_counted(len(history.silences_s), 'long gap')} with no ownship position, and so no "
            f"report; the longest is from {clock(start_s)} to {clock(end_s)}"
        )
    if restarts := len(history.timeline.legs) - 1:
        lines.append(f"the stamps restart or leap {_counted(restarts, 'time')}")
    if history.unreported_measurements:
        lines.append(
            f"{_counted(history.unreported_measurements, 'measurement')} after the ownship's last "
            "position, and so in no report"
        )
    aloft = (one for one in history.intruders if one.name not in history.on_ground)
    if unplaced := sum(one.closest is None for one in aloft):
        lines.append(
            f"whether {_counted(unplaced, 'intruder')} entered the zone is not known, for lack of "
            "named, absolute positions in the air beside the ownship's"
        )
    lines += _altitude_caveats(history)
    for name, kept in list(history.merged.items())[:_MAX_IN_FULL]:
        same = "the ownship's echo" if kept is None else printable(kept)
        lines.append(
            f"{printable(name)} was taken for {same}, and was then left out of the reports"
        )
    if len(history.merged) > _MAX_IN_FULL:
        lines.append(f"so were {len(history.merged) - _MAX_IN_FULL} more")
    if not history.intruders:
        lines.append("the ownship is alone: no intruder was tracked")
    return lines


def _altitude_caveats(history: History) -> Iterator[str]:
    passes = {one.name: one.closest for one in history.intruders if one.closest}
    paths = [("the ownship", history.own), *((name, history.others[name]) for name in passes)]
    unstated = [name for name, path in paths if path.sent_on[None]]
    # A local frame has one vertical axis, unless some of its aircraft name a datum.
    is_one_axis = not history.own.is_geodetic and not any(
        path.sent_on["barometric"] or path.sent_on["geometric"] for _, path in paths
    )
    if passes and unstated and not is_one_axis:
        yield (
            f"the altitude datum is unknown for {listed(unstated, _MAX_IN_FULL)}: vertical "
            "distances may be wrong by 100 m or more, and an alert may be missing"
        )
    if uncompared := [name for name, found in passes.items() if found.up_m is None]:
        yield (
            f"the vertical distance to {listed(uncompared, _MAX_IN_FULL)} is unknown, for lack of "
            "altitudes on a datum shared with the ownship; zone entries take it as level"
        )


def verdict(intruder: Intruder) -> str:
    """The highest alert, and whether it entered the zone."""
    alert = intruder.highest_alert.upper().replace("NONE", "no alert")
    return f"{alert}, entered the zone" if intruder.entries_s else alert


def title(intruder: Intruder) -> str:
    return titled_id(intruder.name, intruder.label)


def facts(intruder: Intruder, history: History) -> Iterator[tuple[str, str]]:
    """The names and values of one intruder's figures."""
    clock = history.timeline.clock
    conflict_type, give_way = intruder.ruling(history.zone.horizon_s)
    yield "type", conflict_type + _GIVING_WAY[give_way]
    if (peak := intruder.peak) is None:
        yield "peak Pc", "unknown: it was in no report"
    elif peak.pc_status == "floor":
        yield "peak Pc", probability(peak)
    else:
        interval = f"95%: {_limit(peak.pc_low)} to {_limit(peak.pc_high)}"
        yield "peak Pc", f"{probability(peak)} ({interval}) at {clock(intruder.peak_s)}"
    if first := intruder.first_alert:
        how = "already on at" if first.start_s == history.start_s else "at"
        yield "first alert", f"{first.alert} {how} {clock(first.start_s)}"
    if doubt := intruder.first_doubt:
        yield "in doubt", f"{doubt[1]}, first at {clock(doubt[0])}"
    if intruder.is_notable:
        yield "warning time", _warning_time(intruder, history)
    if closest := intruder.closest:
        if closest.entries_s:
            yield "zone entry", _entry(intruder, closest, history)
        yield "closest", _closest(closest, history)
        yield "ownship then", _state(history.own, closest.at_s)
        yield "intruder then", _state(history.others[intruder.name], closest.at_s)
    elif intruder.name in history.on_ground:
        yield "closest", "none: it stays on the ground"
    else:
        yield "closest", "unknown: it has no position in the air while the ownship has one"
    if intruder.is_notable:
        for index, line in enumerate(_advice(intruder, history)):
            yield "" if index else "would advise", line


def miss(closest: Pass) -> str:
    height = "height unknown" if closest.up_m is None else f"{abs(closest.up_m):.0f} m vertical"
    return f"{closest.horizontal_m:.0f} m horizontal, {height}"


def _state(path: FlownPath, at_s: float) -> str:
    state = {name: one.item() for name, one in path.states(np.array([at_s]))._asdict().items()}
    north, east, speed_mps = state["north"], state["east"], state["speed_mps"]
    place = f"{round(east)} m east, {round(north)} m north"
    if path.is_geodetic:
        place = f"{north:.5f}, {east:.5f}"
    altitudes = ", ".join(
        f"{round(state[name])} m {words}"
        for name, words in ALTITUDE_WORDS.items()
        if not math.isnan(state[name])
    )
    speed = "speed unknown" if math.isnan(speed_mps) else f"{speed_mps:.0f} m/s"
    return f"{altitudes or 'altitude unknown'}; {speed}; at {place}"


def _advice(intruder: Intruder, history: History) -> Iterator[str]:
    """The manoeuvre that goes with the closest approach: how it begins, changes and ends."""
    clock, critical_s = history.timeline.clock, intruder.critical_s

    def said(change: Change) -> str:
        name = change.advice.id
        other = f", for {printable(name)}" if name and name != intruder.name else ""
        return instruction(change.advice) + other

    runs = history.advice.manoeuvres_for(intruder.name, critical_s)
    if not runs:
        named = (change for change in history.advice.changes if change.advice.id == intruder.name)
        calm = min(named, key=lambda change: change.advice.action != "hold course", default=None)
        yield "no manoeuvre"
        if calm:
            yield f"{clock(calm.start_s)} {said(calm)} ({calm.advice.reason})"
        return
    closest_s = intruder.closest.at_s if intruder.closest else critical_s
    run = next((run for run in reversed(runs) if run[0].start_s <= closest_s), runs[0])
    first, *later = (next(same) for _, same in groupby(run, said))
    lead_s = critical_s - first.start_s
    more = "+" * (first.start_s == history.start_s and lead_s >= 0)
    moment = f"{'before' if lead_s >= 0 else 'AFTER'} {_critical_moment(intruder)}"
    yield f"{clock(first.start_s)} {said(first)}"
    yield f"({abs(lead_s):.0f}{more} s {moment}: {first.advice.reason})"
    lines = [f"{clock(change.start_s)} {said(change)}" for change in later]
    if len(lines) > _MAX_LATER_ADVICE:
        lines[_MAX_LATER_ADVICE - 2 : -1] = [
            f"... {len(lines) - _MAX_LATER_ADVICE + 1} more changes"
        ]
    yield from lines
    if intruder.entries_s and lead_s >= 0 and not history.advice.at(critical_s).is_manoeuvre:
        yield "NO manoeuvre was advised at entry"
    if others_s := [other[0].start_s for other in runs if other is not run]:
        yield f"and {_counted(len(others_s), 'other manoeuvre')}, first at {clock(others_s[0])}"


def _critical_moment(intruder: Intruder) -> str:
    if intruder.entries_s:
        return "entry"
    if intruder.closest is None:
        return "peak Pc"
    return "the end" if intruder.closest.is_last_moment else "closest"


def _warning_time(intruder: Intruder, history: History) -> str:
    if _is_inside_from_the_start(intruder):
        return "none: it is inside the zone when first seen"
    moment = _critical_moment(intruder)
    times_s = intruder.warning_times_s(history.zone.horizon_s)
    if not times_s:
        return (
            "NONE: no alert was on at entry"
            if intruder.entries_s
            else f"no alert just before {moment}"
        )
    longest_s = intruder.critical_s - history.start_s
    levels = (
        f"{level} {time_s:.0f}{'+' * (time_s >= longest_s)} s" for level, time_s in times_s.items()
    )
    return f"{', '.join(levels)} before {moment}"


def _entry(intruder: Intruder, closest: Pass, history: History) -> str:
    how = "already inside at" if _is_inside_from_the_start(intruder) else "at"
    text = f"{how} {history.timeline.clock(intruder.critical_s)}"
    if len(closest.entries_s) > 1:
        text += f"; {len(closest.entries_s)} entries in all"
        if unalerted := intruder.unalerted_entries():
            text += f", {unalerted} with NO ALERT on"
    return text


def _is_inside_from_the_start(intruder: Intruder) -> bool:
    closest = intruder.closest
    return bool(closest and closest.starts_inside and intruder.critical_s == closest.entries_s[0])


def _closest(closest: Pass, history: History) -> str:
    text = f"{miss(closest)} at {history.timeline.clock(closest.at_s)}"
    if is_dated(t := history.timeline.stamp(closest.at_s)):
        text += f" (t={t:.1f})"
    if closest.gap_s > _NOTABLE_GAP_S:
        text += f"; interpolated across {closest.gap_s:.0f} s with no position"
    if closest.is_last_moment:
        text += "; still closing when the positions end"
    if closest.starts_inside and closest.distance_m < _SAME_AIRCRAFT_M:
        text += "; this may be the ownship under another id"
    return text


def _block(intruder: Intruder, history: History) -> list[str]:
    lines = _wrapped(f"{title(intruder)}: {verdict(intruder)}", "", "  ")
    for name, value in facts(intruder, history):
        lines += _wrapped(value, f"  {name:<14}", " " * 16)
    return lines


def _table(caption: str, intruders: list[Intruder], history: History) -> list[str]:
    if not intruders:
        return []
    rows = [("id", "type", "peak Pc", "horiz. m", "vert. m", "at", "")]
    for one in intruders:
        closest = ("?", "?", "")
        if found := one.closest:
            height = "?" if found.up_m is None else f"{abs(found.up_m):.0f}"
            closest = (f"{found.horizontal_m:.0f}", height, history.timeline.clock(found.at_s))
        conflict_type, _ = one.ruling(history.zone.horizon_s)
        peak = probability(one.peak) if one.peak else "?"
        outcome = "inside" if one.entries_s else one.highest_alert.replace("none", "")
        rows.append((title(one), conflict_type, peak, *closest, outcome))
    lines = [caption]
    for name, *cells in rows:
        if len(name) > _MAX_NAME_COLUMNS:  # An id is never cut: two might then look alike.
            lines += _wrapped(name, "  ", "  ")
            name = ""
        figures = "{:<10} {:>8} {:>8} {:>7} {:>9} {}".format(*cells)
        lines.append(f"  {name:<{_MAX_NAME_COLUMNS}} {figures}".rstrip())
    return lines


def _the_rest(intruders: list[Intruder]) -> list[str]:
    if not intruders:
        return []
    limits = ""
    if peaks := [one.peak.pc_high for one in intruders if one.peak]:
        limits += f", with Pc at most {max(peaks):.1e}"
    if distances_m := [one.closest.distance_m for one in intruders if one.closest]:
        limits += f", none within {min(distances_m):.0f} m"
    names = " ".join(printable(one.name) for one in intruders[:_MAX_NAMED])
    more = " ..." * (len(intruders) > _MAX_NAMED)
    return _wrapped(f"and {len(intruders)} more{limits}: {names}{more}", "  ", "    ")


def _titled(caption: str, texts: Iterable[str]) -> list[str]:
    lines = [line for text in texts for line in _wrapped(text, "  - ", "    ")]
    return [caption, *lines] if lines else []


def _wrapped(text: str, first: str, later: str) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def titled_id(name: str, label: str) -> str:
    return printable(f"{name} ({label})" if label not in ("", name) else name)


def _limit(pc: float) -> str:
    return f"{pc:.2f}" if pc >= 0.01 else f"{pc:.1e}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
