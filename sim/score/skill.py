"""How well probabilities matched what happened."""

import itertools

import numpy as np
from msgspec import Struct

from estimators.run import binomial_interval
from saa.tracking.track import Floats

# Log loss would be infinite for a certain forecast that fails.
LEAST_PC = 1e-6
MISSED_PC = 0.01
_DECADES = (0.0, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_THRESHOLDS = (0.001, 0.01, 0.05, 0.2, 0.5)


class Bin(Struct):
    """The moments with `pc_from` <= Pc < `pc_to`; the last bin includes 1."""

    pc_from: float
    pc_to: float
    moments: int
    entries: int
    mean_pc: float
    observed: float
    observed_low: float
    observed_high: float


class Alerting(Struct):
    """Shares of the entries below a threshold, and of the other moments at or above it."""

    threshold: float
    missed: float | None
    needless: float | None


class Score(Struct):
    """Brier skill needs both outcomes, and is None without them."""

    brier_skill: float | None
    log_loss: float
    entries_given_under_1_percent: float | None
    reliability: list[Bin]
    alerting: list[Alerting]


class Results(Score, kw_only=True):
    """The model's score, beside the straight line's. `--json` prints it as it stands."""

    version: int = 1
    model: str
    aircraft: int
    moments: int
    entries: int
    straight_line: Score


def score(pcs: Floats, entered: np.ndarray) -> Score:
    variance = entered.var()
    chances = np.where(entered, pcs, 1 - pcs).clip(LEAST_PC)
    return Score(
        brier_skill=float(1 - np.mean((pcs - entered) ** 2) / variance) if variance else None,
        log_loss=float(np.log(1 / chances).mean()),
        entries_given_under_1_percent=_share(pcs[entered] < MISSED_PC),
        reliability=_reliability(pcs, entered),
        alerting=[
            Alerting(least, _share(pcs[entered] < least), _share(pcs[~entered] >= least))
            for least in _THRESHOLDS
        ],
    )


def _reliability(pcs: Floats, entered: np.ndarray) -> list[Bin]:
    bins = []
    for low, high in itertools.pairwise(_DECADES):
        chosen = (pcs >= low) & ((pcs < high) | (high == 1))
        if moments := int(chosen.sum()):
            entries = int(entered[chosen].sum())
            observed = entries / moments, *binomial_interval(entries, moments)
            bins.append(Bin(low, high, moments, entries, float(pcs[chosen].mean()), *observed))
    return bins


def _share(flags: np.ndarray) -> float | None:
    return float(flags.mean()) if len(flags) else None
