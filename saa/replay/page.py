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
from saa.replay.history import History
from saa.replay.intruder import Intruder
from saa.replay.timeline import is_dated
from saa.replay.traces import CONFLICT_TYPES, GIVING_WAY, PC_STATUSES, Column, Rows, Traces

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
        "trouble": traces.trouble,
        "silences_s": history.silences_s,
        "words": {
            "pc_status": PC_STATUSES,
            "alert": list(ALERT_RANK),
            "conflict_type": CONFLICT_TYPES,
            "give_way": GIVING_WAY,
        },
        "own": _own_columns(traces.own_path(), drawn),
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
        "columns": {
            column.name: _short(rows[:, column], column)
            for column in Column
            if column not in (Column.own_east_m, Column.own_north_m)
        },
    }


def _own_columns(path: Rows, intruders: list[Rows]) -> dict[str, list[float]]:
    """The ownship at every step that the page has a row for."""
    rows = np.concatenate([path, *(one[:, : Column.own_north_m + 1] for one in intruders)])
    rows = rows[np.unique(rows[:, Column.at_s], return_index=True)[1]]
    names = {"at_s": Column.at_s, "east_m": Column.own_east_m, "north_m": Column.own_north_m}
    return {name: _short(rows[:, column], column) for name, column in names.items()}


def _short(values: Rows, column: Column) -> list[float]:
    """No more digits than the page can show. NaN becomes null in JSON."""
    if column in _PROBABILITIES:
        numbers = [float(f"{value:.2e}") for value in values]
    else:
        numbers = np.round(values, 3 if column == Column.at_s else 1).tolist()
    return [int(number) if number.is_integer() else number for number in numbers]


def _asset(name: str) -> str:
    return (resources.files("saa.replay") / name).read_text(encoding="utf-8")
