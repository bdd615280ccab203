"""One intruder's estimate, as a small state machine, and the line in which all wait their turn.

    ANSWER ─▶ DECISION ─▶ PRECISION ─▶ NOTHING
      ▲──────────┴────────────┴───────────┘  a measurement, a step, or a doubt of the run's own

The state is what the estimate still needs. Meanwhile the last answer stands in the table, until it
lapses. One heap serves all: by need, then by danger, or by how near Pc is to an alert's threshold.
"""

import enum
import heapq
import logging
import math
import zlib
from collections.abc import Callable

import numpy as np

from estimators import Estimate, MonteCarloRun
from saa.engine.aircraft_table import NOTHING_KNOWN, Table
from saa.engine.alerts import CAUTION
from saa.engine.estimation import Estimator, Refining, estimator_for
from saa.geometry import closest_approach
from saa.settings import Settings
from saa.text import printable
from saa.tracking.assessment import Assessment
from saa.tracking.reach import NEAR_RADII
from saa.tracking.track import Track

_log = logging.getLogger(__name__)

# A turn is long enough for a run at the default settings. A longer run must let the others in.
_PIECES_A_TURN = 10
# Under load, an answer may stand longer for each power of ten that it is from an alert.
_STANDS_S_A_DECADE = 0.2
# Coasting spreads a prediction, until even a collision course has a small Pc. So after this long,
# that the aircraft has flown straight on is a story of its own.
_SILENT_S = 5.0
# Another story must be clearly worse than the track's, or the report would flit between them.
_WORSE_FACTOR, _WORSE_PC = 1.5, 0.005


class Need(enum.IntEnum):
    """`DECISION` is tightening that may bear on an alert, or that later runs depend on."""

    ANSWER, DECISION, PRECISION, NOTHING = range(4)


Place = tuple[Need, int, int, float, float]


class Threat:
    """All that the engine keeps about an intruder besides its track and its `row` of the table."""

    def __init__(self, name: str, track: Track, table: Table, settings: Settings) -> None:
        self.name, self.track, self.assessment = name, track, Assessment()
        self.row = table.add(track.t)
        self.need = Need.ANSWER
        self.fault: str | None = None
        # Pieces of work in this step, when the present run began, and when any last had work.
        self.pieces, self.began_t, self._served_t = 0, track.t, track.t
        self._table, self._settings = table, settings
        self._written: object = None
        self._run: Refining | None = None
        self._estimator: tuple[np.random.Generator, Estimator] | None = None
        self._is_measured = self._has_failed_before = False
        self._errors_from_alert = math.inf

    def restart(self, assessment: Assessment | None = None) -> None:
        """Abandon the run. With a measurement's assessment, that also ends any turn it had."""
        self.need, self._run, self.fault = Need.ANSWER, None, None
        if assessment is not None:
            self.assessment, self._written, self._is_measured = assessment, None, True
            self.pieces += -self.pieces % _PIECES_A_TURN

    def update_row(self) -> None:
        if self._written is not self.track.state:  # Each change of a track gives it a new one.
            self._written = self.track.state
            self._table.write(self.row, self.track, self.assessment)

    def advance(self, *, far: bool) -> bool:
        """Do one piece of the run, a long one if `far`. Say whether it keeps its place in line."""
        before = self.need, self.pieces // _PIECES_A_TURN
        self.pieces, self._served_t = self.pieces + (_PIECES_A_TURN if far else 1), self._table.t
        try:
            if run := self._run or self._set_up():
                run.advance_far() if far else run.advance()
                self._take(run)
        except Exception as error:  # Whatever it is, the other intruders must go on.
            self.need, self.fault = Need.NOTHING, f"{type(error).__name__}: {error}"[:200]
            self._table.answer(self.row, NOTHING_KNOWN, self._table.t, self.track.t, 0.0, -math.inf)
            if not self._has_failed_before:
                _log.error("no estimate for %r: %s", self.name, printable(self.fault))
            self._has_failed_before = True
        return self.need is Need.ANSWER and before == (self.need, self.pieces // _PIECES_A_TURN)

    def place(self, t: float, soonest_s: Callable[[Track], float]) -> Place:
        """In a step, all have a turn before any has two.

        Alarms go first, then those with no answer, the newly measured, and the rest as they will
        lapse. Among equals the soonest to the zone goes first, but waiting moves far traffic up.
        """
        if self.need is not Need.ANSWER:
            return self.need, 0, 0, 0.0, self._errors_from_alert
        level, waited_s = self._table.entries["alert"][self.row], max(t - self._served_t, 0.0)
        turn, alarm = self.pieces // _PIECES_A_TURN, -int(level) if level >= CAUTION else 0
        due_t = -math.inf if self.has_lapsed else t if self._is_measured else self._lapses_t
        return self.need, turn, alarm, due_t, soonest_s(self.track) / (1 + waited_s)

    @property
    def has_lapsed(self) -> bool:
        """Whether its last answer is unfinished, or too old to stand."""
        return not self._table.t < self._lapses_t

    @property
    def _lapses_t(self) -> float:
        return float(self._table.rows["answer"]["lapses_t"][self.row])

    @property
    def is_pressing(self) -> bool:
        """Whether it was last reported as not yet past, and with an alert or to pass near."""
        entry, zone = self._table.entries[self.row], self._table.zone
        if self.assessment.is_on_ground:
            return False
        if entry["t_cpa_s"] <= 0:
            return bool(entry["range_m"] <= zone.radius_m and entry["alert"])
        has_alert = entry["alert"] and entry["t_cpa_s"] <= zone.horizon_s
        return bool(has_alert or entry["miss_m"] <= NEAR_RADII * zone.radius_m)

    def _set_up(self) -> Refining | None:
        self.update_row()
        self.began_t, self._measurement_t = self._table.t, self.track.t
        if not self._table.is_within_reach(self.row):
            self.need, self._is_measured = Need.NOTHING, False
            return None
        if self._estimator is None:
            # Its own stream, so that its estimates do not depend on what other traffic there is.
            settings = self._settings.estimator
            rng = np.random.default_rng([settings.seed, zlib.crc32(self.name.encode())])
            self._estimator = rng, estimator_for(rng, settings)
        rng, start = self._estimator
        self._choose_story(rng)
        encounter, self._time_to_go_s = self._table.encounter(self.row)
        self._run = start(encounter, self.began_t)
        return self._run

    def _take(self, run: Refining) -> None:
        found = run.estimate()
        if not math.isfinite(found.pc_low + found.pc + found.pc_high):
            raise ArithmeticError("a result is not a finite number")
        # The last step's answer is better than a part of this one's. That of an older fix is not.
        if run.answered or self._is_measured or self.has_lapsed:
            times = self.began_t, self._measurement_t, self._time_to_go_s
            self._table.answer(self.row, found, *times, self._table.t + self._stands_s(found))
        if not run.answered:
            self.need = Need.ANSWER
        elif run.done:
            self.need, self._is_measured = Need.NOTHING, False
        else:
            self.need, self._is_measured = self._weigh(found, run), False

    def _stands_s(self, found: Estimate) -> float:
        if found.status == "partial":
            return -math.inf
        decades = math.log10(self._settings.alerts.advisory_pc / max(found.pc_high, 1e-12))
        return self._table.stands_s + _STANDS_S_A_DECADE * max(decades - 1, 0.0)

    def _weigh(self, found: Estimate, run: Refining) -> Need:
        alerts = self._settings.alerts
        thresholds = alerts.advisory_pc, alerts.caution_pc, alerts.warning_pc
        apart = min(abs(math.log((found.pc + 1e-300) / pc)) for pc in thresholds)
        self._errors_from_alert = apart / (found.relative_error + 1e-9)
        may_decide = found.pc_high >= alerts.advisory_pc or run.has_upkeep
        return Need.DECISION if may_decide else Need.PRECISION

    def _choose_story(self, rng: np.random.Generator) -> None:
        """Where it may be in more than one place, put the most dangerous in its row.

        A mean would put it where none does, and a wider covariance would only thin Pc. The choice
        is by a rough count. Pc is then estimated afresh, so that does not bias it.
        """
        table, tracks = self._table, (self.track, *self.assessment.others)
        stories = [(track, False) for track in tracks]
        stories += [
            (one, True) for one in tracks if table.t - one.t > _SILENT_S and one.velocity_known
        ]
        if len(stories) == 1:
            return

        def tell(story: tuple[Track, bool]) -> bool:
            """Say whether it would pass near."""
            table.write(self.row, story[0], self.assessment, straight=story[1])
            table.is_within_reach(self.row)
            x = (table.rows["state"]["x"][self.row] - table.own_x).tolist()
            return (
                closest_approach((x[0], x[3]), (x[1], x[4]))[1] <= NEAR_RADII * table.zone.radius_m
            )

        def rough_pc() -> float:
            return MonteCarloRun(table.encounter(self.row)[0], rng, samples=1000).finish().pc

        near = [(rough_pc(), story) for story in stories[1:] if tell(story)]
        tell(stories[0])
        pc, worst = max(near, key=lambda pair: pair[0], default=(0.0, stories[0]))
        if pc > _WORSE_PC and pc > _WORSE_FACTOR * rough_pc() + _WORSE_PC:
            tell(worst)


class Line:
    """The threats that need work, each in the place that it was last given."""

    def __init__(self) -> None:
        self._heap: list[tuple[Place, int, Threat]] = []
        self._tickets: dict[Threat, int] = {}
        self._issued = 0

    def put(self, threat: Threat, place: Place) -> None:
        self._tickets[threat] = self._issued = self._issued + 1
        heapq.heappush(self._heap, (place, self._issued, threat))
        if len(self._heap) > 2 * len(self._tickets) + 16:
            self._heap = sorted(one for one in self._heap if self._tickets.get(one[2]) == one[1])

    def remove(self, threat: Threat) -> None:
        self._tickets.pop(threat, None)

    def first(self) -> Threat | None:
        heap = self._heap
        while heap and self._tickets.get(heap[0][2]) != heap[0][1]:
            heapq.heappop(heap)
        return heap[0][2] if heap else None
