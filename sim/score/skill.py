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
_CALM_PCS = (0.01, 0.001)
_RESAMPLES = 1000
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


class Calm(Struct):
    """The entries that came at a Pc below `below_pc`, with their range, and the sum of those Pc."""

    below_pc: float
    entries: int
    entries_low: float
    entries_high: float
    expected: float


class Score(Struct):
    """Brier skill needs both outcomes, and is None without them. Its range needs two aircraft."""

    brier_skill: float | None
    log_loss: float
    entries_given_under_1_percent: float | None
    reliability: list[Bin]
    alerting: list[Alerting]
    brier_skill_low: float | None = None
    brier_skill_high: float | None = None
    calm: list[Calm] = []


class Results(Score, kw_only=True):
    """The model's score, beside the straight line's. `--json` prints it as it stands."""

    version: int = 1
    model: str
    aircraft: int
    moments: int
    entries: int
    straight_line: Score
    ownships: str = "real"


class Resampler:
    """Draws whole aircraft again, since the moments of one are not independent.

    `aircraft` is [role, moment]. A pair's moment counts as often as both of them are drawn.
    """

    def __init__(self, aircraft: np.ndarray) -> None:
        members = np.unique(aircraft, return_inverse=True)[1].reshape(aircraft.shape)
        self.aircraft = int(members.max()) + 1
        groups, group_of = np.unique(members, axis=1, return_inverse=True)
        even = np.full(self.aircraft, 1 / self.aircraft)
        draws = np.random.default_rng(0).multinomial(self.aircraft, even, _RESAMPLES)
        self._weights, self._group_of = draws[:, groups].prod(axis=1), group_of.ravel()

    def sums(self, values: np.ndarray) -> Floats:
        """The sum of one value a moment, in each resample."""
        return np.asarray(self._weights @ np.bincount(self._group_of, values), np.float64)


def score(pcs: Floats, entered: np.ndarray, resampler: Resampler) -> Score:
    variance = entered.var()
    chances = np.where(entered, pcs, 1 - pcs).clip(LEAST_PC)
    low, high = _range(skills(pcs, entered, resampler)) if resampler.aircraft > 1 else (None, None)
    return Score(
        brier_skill=float(1 - np.mean((pcs - entered) ** 2) / variance) if variance else None,
        brier_skill_low=low,
        brier_skill_high=high,
        log_loss=float(np.log(1 / chances).mean()),
        entries_given_under_1_percent=_share(pcs[entered] < MISSED_PC),
        calm=[_calm(pcs, entered, below_pc, resampler) for below_pc in _CALM_PCS],
        reliability=_reliability(pcs, entered, resampler),
        alerting=[
            Alerting(least, _share(pcs[entered] < least), _share(pcs[~entered] >= least))
            for least in _THRESHOLDS
        ],
    )


def skills(pcs: Floats, entered: np.ndarray, resampler: Resampler) -> Floats:
    """Brier skill in each resample, or NaN where that lacks one of the outcomes."""
    entries, others = resampler.sums(entered), resampler.sums(~entered)
    errors = resampler.sums((pcs - entered) ** 2)
    return 1 - _ratios(errors * (entries + others), entries * others)


def _calm(pcs: Floats, entered: np.ndarray, below_pc: float, resampler: Resampler) -> Calm:
    chosen = pcs < below_pc
    shares = _observed_range(chosen, entered, resampler) if chosen.any() else (0.0, 0.0)
    low, high = (float(share * chosen.sum()) for share in shares)
    return Calm(below_pc, int(entered[chosen].sum()), low, high, float(pcs[chosen].sum()))


def _reliability(pcs: Floats, entered: np.ndarray, resampler: Resampler) -> list[Bin]:
    bins = []
    for low, high in itertools.pairwise(_DECADES):
        chosen = (pcs >= low) & ((pcs < high) | (high == 1))
        if moments := int(chosen.sum()):
            entries = int(entered[chosen].sum())
            observed = entries / moments, *_observed_range(chosen, entered, resampler)
            bins.append(Bin(low, high, moments, entries, float(pcs[chosen].mean()), *observed))
    return bins


def _observed_range(
    chosen: np.ndarray, entered: np.ndarray, resampler: Resampler
) -> tuple[float, float]:
    """Resampling cannot show an entry that never came, so the binomial range is the least."""
    least, most = binomial_interval(int(entered[chosen].sum()), int(chosen.sum()))
    low, high = _range(_ratios(resampler.sums(chosen & entered), resampler.sums(chosen)))
    return min(least, 1.0 if low is None else low), max(most, high or 0.0)


def _ratios(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.nan)


def _range(resampled: Floats) -> tuple[float, float] | tuple[None, None]:
    """95% of them."""
    if np.isnan(resampled).all():
        return None, None
    low, high = np.nanpercentile(resampled, (2.5, 97.5)).tolist()
    return low, high


def _share(flags: np.ndarray) -> float | None:
    return float(flags.mean()) if len(flags) else None
