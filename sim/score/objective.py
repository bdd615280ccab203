"""How badly a behaviour and its cues foretell what virtual ownships would have met."""

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from estimators.jit import Floats, Floats32, Integers
from estimators.models import layout
from estimators.models.flight import LANES
from estimators.models.manoeuvring import write_aircraft
from estimators.models.paths_problem import piece_count
from saa.engine.habits import cues
from saa.messages import Zone
from saa.settings import DEFAULT_BEHAVIOUR
from sim.score.quick_pcs import entry_shares
from sim.score.virtual import Placements
from sim.snapshots import Snapshot, as_aircraft

_GROUPS = 256
# A sighting with an entry that was given less than each Pc gets so many groups of paths.
_SURPRISES, _GROUP_COUNTS = (0.006, 0.025, 0.08), (16, 5, 2)
# Log loss alone would trade the likely entries for the rare ones.
_BRIER_WEIGHT = 2.0
# Entries below this Pc count so many times more. The other placements there count half as many
# times more, since new flights always bring surprises that those of the fit did not have.
_CALM_PC, _CALM_WEIGHT = 0.03, 3.0
_BATCH = 250


class Objective:
    """Takes `habits` as [sighting, parameter], and gives Pc as [sighting, placement].

    Until `redraw`, it always uses the same random numbers, so that small changes can be seen.
    """

    def __init__(
        self,
        intruders: Sequence[Snapshot],
        placements: Placements,
        zone: Zone,
        rng: np.random.Generator,
        threads: Executor,
    ) -> None:
        # As [sighting, cue], after a column of ones for the behaviour itself.
        self.cues = np.array([(1.0, *cues(one.history, 0.0)) for one in intruders])
        blocks = np.zeros((len(intruders), layout.TABLES))
        for intruder, block in zip(intruders, blocks, strict=True):
            write_aircraft(as_aircraft(intruder, DEFAULT_BEHAVIOUR), block)
        self._states = blocks[:, : layout.HABITS].copy()
        self._placements, self._rng, self._threads = placements, rng, threads
        self._counts = placements.starts_outside.reshape(len(intruders), -1)
        self._entered = placements.entered.reshape(len(intruders), -1) & self._counts
        self.placements = int(self._counts.sum())
        lid_m, horizon_s = zone.half_height_m or layout.NO_VERTICAL_LIMIT_M, zone.horizon_s
        self._limits = float(zone.radius_m), float(lid_m), float(horizon_s), piece_count(horizon_s)
        even = qmc.Sobol(layout.NORMALS, seed=rng).random_base2(15)[: _GROUPS * LANES]
        self._normals = (
            ndtri(even).reshape(_GROUPS, LANES, -1).transpose(0, 2, 1).astype(np.float32, order="C")
        )
        self._draws: Integers = np.full((len(intruders), 2), 2)

    def redraw(self, habits: Floats) -> None:
        """Take new random numbers, and more of them where a rare entry needs them."""
        self._draws[:, 0], self._draws[:, 1] = self._first_groups(), 2
        least_pc = np.where(self._entered, self.pcs(habits), 1.0).min(axis=1)
        self._draws[:, 0] = self._first_groups()
        self._draws[:, 1] = np.select([least_pc < pc for pc in _SURPRISES], _GROUP_COUNTS, 1)

    def pcs(self, habits: Floats) -> Floats:
        courses, heights_m = self._placements[:2]

        def batch(first: int) -> Floats32:
            rows = slice(first, first + _BATCH)
            intruders = self._states[rows], habits[rows], self._draws[rows]
            return entry_shares(
                *intruders, courses[rows], heights_m[rows], self._normals, self._limits
            )

        shares = np.concatenate(list(self._threads.map(batch, range(0, len(habits), _BATCH))))
        paths = LANES * self._draws[:, 1:]
        return np.asarray((shares.reshape(len(habits), -1) * paths + 0.1) / (paths + 0.2))

    def losses(self, pcs: Floats) -> Floats:
        """For each sighting."""
        each = _BRIER_WEIGHT * (pcs - self._entered) ** 2
        each -= np.log(np.where(self._entered, pcs, 1 - pcs))
        calm = np.minimum(pcs, _CALM_PC)
        each += _CALM_WEIGHT * np.where(self._entered, np.log(_CALM_PC / calm), 0.5 * calm)
        return np.asarray((each * self._counts).sum(axis=1))

    def distances(self, more: Floats, less: Floats) -> Floats:
        """Between two sets of Pc, on the scale whose square is the loss's expected curvature."""
        angles = np.arcsin(np.sqrt(more)) - np.arcsin(np.sqrt(less))
        pcs = 0.5 * (more + less)
        weights = 1 + 2 * _BRIER_WEIGHT * pcs * (1 - pcs) + 0.5 * _CALM_WEIGHT * (pcs < _CALM_PC)
        return np.asarray(2 * angles * np.sqrt(weights) * self._counts)

    def _first_groups(self) -> Integers:
        return self._rng.integers(_GROUPS, size=len(self._states))
