"""A replay as one HTML file that needs no network."""

import base64
import hashlib
from importlib import resources
from string import Template

import msgspec
import numpy as np

from saa.messages import ALERT_RANK
from saa.readers import Recording
from saa.replay import summary
from saa.replay.hindsight import FlownPath
from saa.replay.history import History
from saa.replay.intruder import Intruder
from saa.replay.timeline import is_dated
from saa.replay.traces import CONFLICT_TYPES, GIVING_WAY, PC_STATUSES, Column, Rows, Traces
from saa.text import instruction, printable

_MAX_INTRUDERS = 300
_SCRIPTS = ("model.js", "plan.js", "charts.js", "page.js")
_PROBABILITIES = (Column.pc, Column.pc_low, Column.pc_high)


def page_html(history: History, traces: Traces, recording: Recording, notes: list[str]) -> bytes:
    """The whole page. All text from a recording reaches it as JSON, and never as markup."""
    rows = traces.finish()
    shown = history.intruders[:_MAX_INTRUDERS]
    notes = [*notes, *recording.skipped.lines()]
    if traces.is_thinned:
        notes.append("the charts are thinned, with each stretch's most Pc, alert and nearness kept")
    if len(shown) < len(history.intruders):
        notes.append(f"only the {len(shown)} most dangerous intruders are shown")
    drawn = [rows[one.name] for one in shown if one.name in rows]
    content = {
        "heading": summary.heading(history, recording),
        "caveats": summary.caveats(history, notes),
        "notes": notes,
        "zone": history.zone,
        "span_s": (history.start_s, history.end_s),
        "legs": history.timeline.legs,
        "dated": is_dated(history.timeline.stamp(history.start_s)),
        "geodetic": history.own.is_geodetic,
        "advice": [
            (round(at_s, 3), instruction(one), printable(one.id or ""), one.reason)
            for at_s, one in history.advice.changes
        ],
        "trouble": traces.trouble,
        "silences_s": history.silences_s,
        "words": {
            "pc_status": PC_STATUSES,
            "alert": list(ALERT_RANK),
            "conflict_type": CONFLICT_TYPES,
            "give_way": GIVING_WAY,
            "altitude": summary.ALTITUDE_WORDS,
        },
        "own": _own_columns(traces.own_path(), drawn, history.own),
        "intruders": [_intruder(one, rows.get(one.name), history) for one in shown],
    }
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    page = Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        # Outside its strings JSON has no "<", and without one nothing can end the element.
        content=msgspec.json.encode(content).decode().replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page.encode()


def _intruder(intruder: Intruder, rows: Rows | None, history: History) -> dict[str, object]:
    rows = np.empty((0, len(Column))) if rows is None else rows
    closest = intruder.closest
    return {
        "title": summary.title(intruder),
        "verdict": summary.verdict(intruder),
        "highest_alert": intruder.highest_alert,
        "facts": list(summary.facts(intruder, history)),
        "critical_s": intruder.critical_s,
        "entered": bool(intruder.entries_s),
        "closest": closest
        and {"at_s": closest.at_s, "range_m": closest.horizontal_m, "up_m": closest.up_m},
        "states": _states(history.others.get(intruder.name, FlownPath()), rows[:, Column.at_s]),
        "columns": {
            column.name: _short(rows[:, column], column)
            for column in Column
            if column not in (Column.own_east_m, Column.own_north_m)
        },
    }


def _own_columns(path: Rows, intruders: list[Rows], flown: FlownPath) -> dict[str, object]:
    """The ownship at every step that the page has a row for."""
    rows = np.concatenate([path, *(one[:, : Column.own_north_m + 1] for one in intruders)])
    rows = rows[np.unique(rows[:, Column.at_s], return_index=True)[1]]
    names = {"at_s": Column.at_s, "east_m": Column.own_east_m, "north_m": Column.own_north_m}
    columns = {name: _short(rows[:, column], column) for name, column in names.items()}
    return {**columns, "states": _states(flown, rows[:, Column.at_s])}


def _states(path: FlownPath, times_s: Rows) -> dict[str, list[float]]:
    """Without the quantities that are never known."""
    return {
        name: _rounded(values, 5 if path.is_geodetic and name in ("north", "east") else 0)
        for name, values in path.states(times_s)._asdict().items()
        if not np.isnan(values).all()
    }


def _short(values: Rows, column: Column) -> list[float]:
    """No more digits than the page can show. NaN becomes null in JSON."""
    if column in _PROBABILITIES:
        return [float(f"{value:.2e}") for value in values]
    return _rounded(values, 3 if column == Column.at_s else 1)


def _rounded(values: Rows, decimals: int) -> list[float]:
    numbers = np.round(values, decimals).tolist()
    return [int(number) if number.is_integer() else number for number in numbers]


def _asset(name: str) -> str:
    return (resources.files("saa.replay") / name).read_text(encoding="utf-8")
