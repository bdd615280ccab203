"""A weighted campaign's figures. Each interval is 95%, and resamples whole encounters."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from sim.campaign import OwnshipName, SensorName
from sim.campaign.results import Figure
from sim.campaign.strata import WINDOWS_M, Stratum
from sim.campaign.weighted_trials import DECADE_EDGES, Setup, Trial
from sim.encounter_model import Floats

# CAP 3015's limits on the ratios of NMAC and of loss of well clear.
_COOPERATIVE_LIMITS, _NONCOOPERATIVE_LIMITS = (0.18, 0.40), (0.30, 0.50)
_RESAMPLES = 2000


class RiskRatio(Struct):
    with_avoidance: int
    without_avoidance: int
    induced: int
    ratio: Figure | None
    limit: float


class Share(Struct):
    """How many cases there were, in how many encounters, and their weighted share."""

    count: int
    encounters: int
    share: Figure | None


class Avoidance(Struct):
    encounters: int
    nmac: RiskRatio
    well_clear: RiskRatio
    ground_impacts: int
    lowest_height_m: float
    clear_passes: int
    needless_manoeuvres: Share


class CalmReports(Struct):
    encounters: int
    reports: int
    calm: Share
    doubtful: Share
    untracked: Share


class Decade(Struct):
    from_pc: float
    to_pc: float
    reports: int
    encounters: int
    entering_encounters: int
    predicted: float
    observed: Figure
    # Of the row's weight. If it is large, the passes beyond every stratum would have counted too.
    wide_share: float


class WeightedResults(Struct, kw_only=True):
    """`--json` prints it as it stands. A figure is None where there was nothing to count."""

    version: int = 1
    seed: int
    encounter_models: list[str]
    sensor: SensorName
    ownship: OwnshipName
    encounters: int
    strata: dict[Stratum, int]
    avoidance: Avoidance | None
    before_nmac: CalmReports
    calibration: list[Decade]


def summarise_weighted(setup: Setup, trials: Sequence[Trial]) -> WeightedResults:
    weights, strata = importance_weights(trials), Counter(trial.stratum for trial in trials)
    return WeightedResults(
        seed=setup.settings.estimator.seed,
        encounter_models=[Path(model.path).name for model in setup.models],
        sensor=setup.sensor,
        ownship=setup.ownship,
        encounters=len(trials),
        strata={name: strata[name] for name in WINDOWS_M},
        avoidance=_avoidance(trials, weights, setup.sensor) if setup.avoids else None,
        before_nmac=_calm_reports(trials, weights),
        calibration=_calibration(trials, weights),
    )


def importance_weights(trials: Sequence[Trial]) -> Floats:
    """In proportion to how often each pass would come about in evenly spread traffic."""
    draws: Counter[Stratum] = Counter()
    for trial in trials:
        draws[trial.stratum] += trial.draws
    return np.array([trial.flux_m3ps / draws[trial.stratum] for trial in trials])


def weighted_ratio(weights: Floats, above: ArrayLike, below: ArrayLike) -> Figure | None:
    """The ratio of two weighted sums over encounters, with a Bayesian bootstrap's interval.

    Resampling alone would call a count of none certain. So each end allows for one more encounter
    of typical weight, which makes it Clopper and Pearson's interval where weights are equal.
    """
    terms = weights * np.array([above, below], dtype=float)
    terms = terms[:, terms.any(axis=0)]
    top, bottom = terms.sum(axis=1).tolist()
    if not bottom:
        return None
    one_below = terms[1] @ terms[1] / bottom
    one_above = terms[0] @ terms[0] / top if top else one_below
    rng = np.random.default_rng(0)
    sums = [terms @ rng.standard_exponential(terms.shape[1]) for _ in range(_RESAMPLES)]
    (tops, bottoms), more = np.transpose(sums), rng.standard_exponential(_RESAMPLES)
    low = np.quantile(tops / (bottoms + more * one_below), 0.025)
    high = np.quantile((tops + more * one_above) / (bottoms + more * one_above), 0.975)
    return Figure(top / bottom, float(low), max(float(high), top / bottom))


def _share(weights: Floats, cases: ArrayLike, among: ArrayLike) -> Share:
    share = weighted_ratio(weights, cases, among)
    return Share(int(np.sum(cases)), int(np.count_nonzero(cases)), share)


def _avoidance(trials: Sequence[Trial], weights: Floats, sensor: SensorName) -> Avoidance:
    weights = weights[[trial.aided is not None for trial in trials]]
    pairs = [(trial, trial.aided) for trial in trials if trial.aided]

    def risk_ratio(events: list[tuple[bool, bool]], limit: float) -> RiskRatio:
        after, before = np.transpose(events)
        counts = (int(cases.sum()) for cases in (after, before, after & ~before))
        with_avoidance, without, induced = counts
        ratio = weighted_ratio(weights, after, before)
        return RiskRatio(with_avoidance, without, induced, ratio, limit)

    nmac_limit, loss_limit = _NONCOOPERATIVE_LIMITS if sensor == "radar" else _COOPERATIVE_LIMITS
    nmacs = [(aided.nmac, trial.unaided.nmac) for trial, aided in pairs]
    losses = [(aided.lost_well_clear, trial.unaided.lost_well_clear) for trial, aided in pairs]
    clear = np.array([t.stratum == "clear" and not t.unaided.lost_well_clear for t, _ in pairs])
    return Avoidance(
        encounters=len(pairs),
        nmac=risk_ratio(nmacs, nmac_limit),
        well_clear=risk_ratio(losses, loss_limit),
        ground_impacts=sum(aided.lowest_height_m <= 0 for _, aided in pairs),
        lowest_height_m=min(aided.lowest_height_m for _, aided in pairs),
        clear_passes=int(clear.sum()),
        needless_manoeuvres=_share(weights, clear & [one.manoeuvred for _, one in pairs], clear),
    )


def _calm_reports(trials: Sequence[Trial], weights: Floats) -> CalmReports:
    reports, calm, doubtful, untracked = np.transpose([trial.last_reports for trial in trials])
    return CalmReports(
        encounters=int(np.count_nonzero(reports)),
        reports=int(reports.sum()),
        calm=_share(weights, calm, reports),
        doubtful=_share(weights, doubtful, reports),
        untracked=_share(weights, untracked, reports),
    )


def _calibration(trials: Sequence[Trial], weights: Floats) -> list[Decade]:
    """The decades that have reports, from the highest down."""
    is_wide, decades = np.array([trial.stratum == "wide" for trial in trials]), []
    for index in reversed(range(len(DECADE_EDGES) - 1)):
        reports, total_pc, entries = np.transpose([trial.forecasts[index] for trial in trials])
        if observed := weighted_ratio(weights, entries, reports):
            decade = Decade(
                from_pc=DECADE_EDGES[index],
                to_pc=DECADE_EDGES[index + 1],
                reports=int(reports.sum()),
                encounters=int(np.count_nonzero(reports)),
                entering_encounters=int(np.count_nonzero(entries)),
                predicted=float(weights @ total_pc / (weights @ reports)),
                observed=observed,
                wide_share=float(weights @ (reports * is_wide) / (weights @ reports)),
            )
            decades.append(decade)
    return decades
