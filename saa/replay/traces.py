"""The reports as columns of numbers for the page, thinned to a bounded size with peaks kept."""

import math
from array import array
from collections import defaultdict
from enum import IntEnum
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from saa.geodesy import LocalMap
from saa.messages import (
    ALERT_RANK,
    ConflictType,
    GiveWay,
    IntruderReport,
    Ownship,
    PcStatus,
    Report,
    Status,
)

Rows = NDArray[np.float64]

PC_STATUSES = get_args(PcStatus)
CONFLICT_TYPES = get_args(ConflictType)
GIVING_WAY: tuple[GiveWay, ...] = (None, "own", "intruder", "both")

# About 70 bytes a row in the page.
_ROW_BUDGET = 60_000
_FEWEST_ROWS = 30
_MOST_ROWS = 8_000
_ALERTED_WEIGHT = 10
# Detail is kept this far either side of the nearest point, the highest Pc and the newest report.
_FOCUS_S = 60.0
_ROWS_A_BUCKET = 4
_MOST_TROUBLE_SPANS = 2_000
_JUST_BEFORE_S = 0.01


class Column(IntEnum):
    """An intruder's row. Its position is relative to the ownship's."""

    at_s = 0
    own_east_m = 1
    own_north_m = 2
    east_m = 3
    north_m = 4
    up_m = 5
    pc = 6
    pc_low = 7
    pc_high = 8
    pc_status = 9
    alert = 10
    conflict_type = 11
    give_way = 12
    age_s = 13
    run = 14  # Goes up wherever the line is to be broken.


class Traces:
    """Collects each report's figures. Memory is bounded, however long the recording."""

    def __init__(self) -> None:
        self.is_thinned = False
        self.trouble: list[tuple[float, float, Status]] = []
        self._values: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self._row_count = 0
        self._row_limit = 2 * _ROW_BUDGET
        self._runs: dict[str, int] = {}
        self._run_count = 0
        self._own_path = array("d")
        self._own_interval_s = 0.0
        self._own_m = (0.0, 0.0)
        self._own_geodetic: tuple[float, ...] | None = None
        self._last_status: Status = "ok"

    def add(
        self, elapsed_s: float, ownship: Ownship | None, report: Report, *, after_gap: bool
    ) -> None:
        if ownship and ownship.t == report.t:
            self._move_ownship(elapsed_s, ownship)
        self._note_status(elapsed_s, report.status, after_gap)
        earlier_runs, self._runs = {} if after_gap else self._runs, {}
        self._run_count += 1
        for entry in report.intruders:
            run = self._runs[entry.id] = earlier_runs.get(entry.id, self._run_count)
            age_s = report.t - entry.measurement_t
            self._values[entry.id].extend((elapsed_s, *self._own_m, *_figures(entry), age_s, run))
        self._row_count += len(report.intruders)
        if self._row_count > self._row_limit:
            self._thin()

    def finish(self) -> dict[str, Rows]:
        """Each intruder's rows."""
        if self._row_count > _ROW_BUDGET:
            self._thin()
        return {name: _as_rows(values) for name, values in self._values.items()}

    def own_path(self) -> Rows:
        """Time, east and north of the ownship."""
        return np.frombuffer(self._own_path).reshape(-1, 3)

    def _move_ownship(self, elapsed_s: float, ownship: Ownship) -> None:
        if ownship.position_m:
            self._own_m = ownship.position_m[0], ownship.position_m[1]
        elif ownship.geodetic and self._own_geodetic:
            # Steps are added up, so that north stays up however far the flight goes.
            east_m, north_m, _ = LocalMap(*self._own_geodetic[:2]).project(*ownship.geodetic[:2])
            self._own_m = self._own_m[0] + east_m, self._own_m[1] + north_m
        self._own_geodetic = ownship.geodetic
        if self._own_path and elapsed_s - self._own_path[-3] < self._own_interval_s:
            return
        self._own_path.extend((elapsed_s, *self._own_m))
        if len(self._own_path) > 3 * _MOST_ROWS:
            self._own_interval_s = 2 * (elapsed_s - self._own_path[0]) / _MOST_ROWS
            self._own_path = array("d", self.own_path()[::2].tobytes())

    def _note_status(self, elapsed_s: float, status: Status, after_gap: bool) -> None:
        """A report's status holds until the next report."""
        last_status, self._last_status = self._last_status, status
        if last_status != "ok" and not after_gap:
            start_s = self.trouble[-1][0]
            end_s = elapsed_s if status == last_status else max(elapsed_s - _JUST_BEFORE_S, start_s)
            self.trouble[-1] = (start_s, end_s, last_status)
        if status != "ok" and (status != last_status or after_gap):
            if len(self.trouble) >= _MOST_TROUBLE_SPANS:
                pairs = zip(self.trouble[::2], self.trouble[1::2], strict=True)
                self.trouble = [(first[0], second[1], first[2]) for first, second in pairs]
            self.trouble.append((elapsed_s, elapsed_s, status))

    def _thin(self) -> None:
        weights = {
            name: _ALERTED_WEIGHT if _as_rows(values)[:, Column.alert].any() else 1
            for name, values in self._values.items()
        }
        # Short traces go first, and leave what they do not need to the long ones.
        order = sorted(weights, key=lambda name: len(self._values[name]) / weights[name])
        self._row_count, weight_left = 0, sum(weights.values())
        for name in order:
            share = (_ROW_BUDGET - self._row_count) * weights[name] // weight_left
            rows = _as_rows(self._values[name])
            if len(rows) > (most := min(max(share, _FEWEST_ROWS), _MOST_ROWS)):
                rows = _thinned(rows, most)
                self._values[name] = array("d", rows.tobytes())
                self.is_thinned = True
            self._row_count += len(rows)
            weight_left -= weights[name]
        self._row_limit = max(2 * _ROW_BUDGET, 2 * self._row_count)


def _figures(entry: IntruderReport) -> tuple[float, ...]:
    assert entry.relative_position_m is not None
    return (
        *(*entry.relative_position_m, math.nan)[:3],
        *(entry.pc, entry.pc_low, entry.pc_high),
        PC_STATUSES.index(entry.pc_status),
        ALERT_RANK[entry.alert],
        CONFLICT_TYPES.index(entry.conflict_type),
        GIVING_WAY.index(entry.give_way),
    )


def _as_rows(values: "array[float]") -> Rows:
    return np.frombuffer(values).reshape(-1, len(Column))


def _thinned(rows: Rows, most: int) -> Rows:
    """Keep, of each stretch of time, the first row and those of most Pc, alert and nearness."""
    times_s = rows[:, Column.at_s]
    distances_m = np.linalg.norm(np.nan_to_num(rows[:, Column.east_m : Column.up_m + 1]), axis=1)
    foci_s = times_s[[int(distances_m.argmin()), int(rows[:, Column.pc].argmax()), -1]]
    in_focus = (np.abs(times_s[:, None] - foci_s) <= _FOCUS_S).any(axis=1)
    keep = np.zeros(len(rows), dtype=bool)
    keep[-1] = True
    for part, span_s in ((in_focus, 5 * _FOCUS_S), (~in_focus, times_s[-1] - times_s[0])):
        indices = np.flatnonzero(part)
        if len(indices) <= most // 2:
            keep[indices] = True
            continue
        # Widths that are powers of two nest, so thinning again takes no more than it must.
        width_s = 2.0 ** math.ceil(math.log2(span_s * _ROWS_A_BUCKET / (most // 2)))
        buckets = times_s[indices] // width_s
        starts = np.unique(buckets, return_index=True)[1]
        for key in (times_s, distances_m, -rows[:, Column.pc], -rows[:, Column.alert]):
            keep[indices[np.lexsort((key[indices], buckets))[starts]]] = True
    return rows[keep]
