"""Failures of GNSS, ADS-B and the separation system, as modes that hybrid IPS can force.

Each part is down with its own probability at any moment. About once in `outage_s` its state is
drawn afresh, which both ends outages and starts them.
"""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from estimators.jit import Floats, Integers
from estimators.splitting import Modes, Switch
from sim.risk.free_flight.state import ADSB_DOWN, FAULT_KINDS, GNSS_DOWN, Fleets
from sim.risk.study import Values

# In the order of the fault bits.
_PARAMETERS = (
    "gnss_down",
    "adsb_down",
    "receiver_down",
    "transmitter_down",
    "asas_corrupted",
    "asas_failed",
)
_GLOBAL_KINDS = 2
# A path's case is by what has failed in it so far. A global failure hides any local ones.
_CASES = (
    "no failure",
    "GNSS down",
    "ADS-B down",
    "one receiver down",
    "one transmitter down",
    "one ASAS corrupted",
    "one ASAS failed",
    "several local failures",
)
_NONE, _GNSS, _ADSB, _SEVERAL = 0, 1, 2, len(_CASES) - 1
# For a pair, each case is a mode. In a crowd the risk is mostly with no failure, so particles are
# better spent there, and the cases are grouped.
_CROWD_MODES = ("no failure", "GNSS or ADS-B down", "local failures")
_CROWD_MODE_OF_CASE = (0, 1, 1, 2, 2, 2, 2, 2)
_LOCAL_KINDS = np.arange(_GLOBAL_KINDS, FAULT_KINDS)
# By a set of fault bits: how many are local, and the case if there is only one.
_LOCAL_COUNT = np.array([(bits >> _GLOBAL_KINDS).bit_count() for bits in range(1 << FAULT_KINDS)])
_SINGLE_CASE = np.array([bits.bit_length() for bits in range(1 << FAULT_KINDS)])


class Failures:
    def __init__(self, values: Values, aircraft: int) -> None:
        self._aircraft = aircraft
        self._names = _CROWD_MODES if aircraft > 2 else _CASES
        self._mode_of_case = np.array(_CROWD_MODE_OF_CASE if aircraft > 2 else range(len(_CASES)))
        self._down = np.array([values[name] for name in _PARAMETERS])
        renewal = -math.expm1(-values["step_s"] / values["outage_s"])
        self._onsets = renewal * self._down
        self.repairs: Floats = renewal * (1 - self._down)  # By kind, in each step.

    def modes(self) -> Modes:
        parts = [1 if kind < _GLOBAL_KINDS else self._aircraft for kind in range(FAULT_KINDS)]
        return Modes(
            self._names,
            lambda fleets: self._mode_of_case[_case(fleets)],
            start_probabilities=self.mode_probabilities(steps=0),
            begin=self._begin,
            switches=[
                Switch(parts[kind] * chance, partial(_fail_one, kind=kind, parts=parts[kind]))
                for kind, chance in enumerate(self._onsets.tolist())
                if chance
            ],
        )

    def mode_probabilities(self, steps: int) -> list[float]:
        """After so many steps."""
        return list(map(float, np.bincount(self._mode_of_case, self._case_probabilities(steps))))

    def _case_probabilities(self, steps: int) -> Floats:
        later = -np.expm1(steps * np.log1p(-self._onsets))
        failed = self._down + (1 - self._down) * later
        local = np.tile(failed[_GLOBAL_KINDS:], self._aircraft)
        others_up = np.where(np.eye(len(local), dtype=bool), 1, 1 - local).prod(axis=1)
        singles = (local * others_up).reshape(self._aircraft, -1).sum(axis=0)
        gnss, adsb = failed[:_GLOBAL_KINDS]
        both_up = (1 - gnss) * (1 - adsb)
        none, several = (1 - local).prod(), _first_two(local).sum()
        return np.array(
            [both_up * none, gnss, (1 - gnss) * adsb, *both_up * singles, both_up * several]
        )

    def _begin(self, fleets: Fleets, mode: int, rng: Generator) -> Fleets:
        weights = self._case_probabilities(steps=0) * (self._mode_of_case == mode)
        cases = rng.choice(len(_CASES), len(fleets), p=weights / weights.sum())
        for case in np.unique(cases).tolist():
            fleets[cases == case] = self._begin_case(fleets[cases == case], case, rng)
        return fleets

    def _begin_case(self, fleets: Fleets, case: int, rng: Generator) -> Fleets:
        count = len(fleets)
        local = np.tile(self._down[_GLOBAL_KINDS:], self._aircraft)
        if case in (_GNSS, _ADSB):
            down = rng.random((count, len(local))) < local
        elif case == _SEVERAL:
            down = _at_least_two(local, count, rng)
        else:
            down = np.zeros((count, len(local)), dtype=bool)
        faults = down.reshape(count, self._aircraft, -1) @ (1 << _LOCAL_KINDS)
        if case == _GNSS:
            faults[:, 0] |= GNSS_DOWN | ADSB_DOWN * (rng.random(count) < self._down[1])
        fleets["faults"] = fleets["faults_ever"] = faults
        if case not in (_NONE, _GNSS, _SEVERAL):
            _fail_one(fleets, rng, kind=case - 1, parts=1 if case == _ADSB else self._aircraft)
        return fleets


def _case(fleets: Fleets) -> Integers:
    ever = fleets["faults_ever"]
    single = _SINGLE_CASE[ever.max(axis=1)]
    local = np.where(_LOCAL_COUNT[ever].sum(axis=1) > 1, _SEVERAL, single)
    return np.where(ever[:, 0] & GNSS_DOWN, _GNSS, np.where(ever[:, 0] & ADSB_DOWN, _ADSB, local))


def _fail_one(fleets: Fleets, rng: Generator, *, kind: int, parts: int) -> Fleets:
    chosen = np.arange(len(fleets)), rng.integers(parts, size=len(fleets))
    fleets["faults"][chosen] |= 1 << kind
    fleets["faults_ever"][chosen] |= 1 << kind
    return fleets


def _first_two(down: Floats) -> Floats:
    """The probability that parts i and j are the first two that are down, with no cancellation."""
    up_without = np.where(np.eye(len(down), dtype=bool), 1, 1 - down)
    up_before = np.cumprod(np.insert(up_without[:, :-1], 0, 1, axis=1), axis=1)
    return np.triu(np.outer(down, down) * up_before, k=1)


def _at_least_two(down: Floats, count: int, rng: Generator) -> np.ndarray:
    weights = _first_two(down).ravel()
    first, second = divmod(rng.choice(weights.size, count, p=weights / weights.sum()), len(down))
    parts = np.arange(len(down))
    later = (parts > second[:, None]) & (rng.random((count, len(down))) < down)
    return np.asarray(later | (parts == first[:, None]) | (parts == second[:, None]))
