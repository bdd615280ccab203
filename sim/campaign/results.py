"""A campaign's figures, each with a 95% interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from scipy import stats

from estimators.run import binomial_interval
from sim.campaign.encounters import KINDS, Kind


class Unaided(NamedTuple):
    """An encounter with nobody avoiding, and what each alerter made of it."""

    kind: Kind
    entry_s: float | None
    first_alert_s: float | None
    # For each report: its time, and the least enlargement at which the straight line alerts.
    enlargements: list[tuple[float, float]]

    def first_straight_line_alert_s(self, enlargement: float) -> float | None:
        return next((t for t, least in self.enlargements if least <= enlargement), None)

    def may_change(self, enlargement: float | None) -> bool:
        """Whether avoidance could do anything, on Pc's alerts or else on the straight line's."""
        if enlargement is None:
            return self.kind == "equipped" or self.first_alert_s is not None
        return self.kind == "equipped" or self.first_straight_line_alert_s(enlargement) is not None


class Figure(Struct):
    value: float
    low: float
    high: float


class Performance(Struct):
    """One alerter on one group of encounters. A figure is None where there was nothing to count."""

    entries: int
    induced_entries: int
    risk_ratio: Figure | None
    needless_alerts: Figure | None
    warning_time_s: Figure | None


class Group(Struct):
    encounters: int
    entries_without_avoidance: int
    saa: Performance
    straight_line: Performance
    # The chance of so lopsided a difference in entries, were the two equally good.
    p_value: float


class Results(Struct, kw_only=True):
    """`--json` prints it as it stands."""

    version: int = 1
    seed: int
    straight_line_enlargement: float
    groups: dict[str, Group]


def matching_enlargement(unaided: Sequence[Unaided]) -> float:
    """The size of zone at which the straight line gives as many needless alerts as Pc does."""
    harmless = [flight for flight in unaided if flight.entry_s is None]
    needless = sum(flight.first_alert_s is not None for flight in harmless)
    thresholds = sorted(min(least for _, least in flight.enlargements) for flight in harmless)
    return thresholds[needless - 1] if needless else min([1.0, *(0.999 * t for t in thresholds)])


def summarise(
    seed: int,
    unaided: Sequence[Unaided],
    ours: Sequence[bool],
    theirs: Sequence[bool],
    enlargement: float,
) -> Results:
    groups = {}
    for name in (*KINDS, "all"):
        chosen = [index for index, flight in enumerate(unaided) if name in (flight.kind, "all")]
        flights = [unaided[index] for index in chosen]
        only_ours = sum(ours[index] and not theirs[index] for index in chosen)
        differing = sum(ours[index] != theirs[index] for index in chosen)
        our_alerts_s = [flight.first_alert_s for flight in flights]
        their_alerts_s = [flight.first_straight_line_alert_s(enlargement) for flight in flights]
        groups[name] = Group(
            encounters=len(flights),
            entries_without_avoidance=sum(flight.entry_s is not None for flight in flights),
            saa=_performance(flights, our_alerts_s, [ours[index] for index in chosen]),
            straight_line=_performance(
                flights, their_alerts_s, [theirs[index] for index in chosen]
            ),
            p_value=float(stats.binomtest(only_ours, differing).pvalue) if differing else 1.0,
        )
    return Results(seed=seed, straight_line_enlargement=enlargement, groups=groups)


def _performance(
    flights: Sequence[Unaided], alerts_s: Sequence[float | None], entered: Sequence[bool]
) -> Performance:
    needless, warnings_s, induced = [], [], 0
    for flight, alert_s, did_enter in zip(flights, alerts_s, entered, strict=True):
        if flight.entry_s is None:
            needless.append(alert_s is not None)
            induced += did_enter
        else:
            warnings_s.append(0.0 if alert_s is None else max(flight.entry_s - alert_s, 0.0))
    return Performance(
        entries=sum(entered),
        induced_entries=induced,
        risk_ratio=_share(sum(entered), len(warnings_s)),
        needless_alerts=_share(sum(needless), len(needless)),
        warning_time_s=_mean(warnings_s),
    )


def _share(count: int, total: int) -> Figure | None:
    if total == 0:
        return None
    if count > total:
        # Avoidance caused more entries than it prevented: compare the two as Poisson counts.
        low, high = binomial_interval(count, count + total)
        return Figure(count / total, low / (1 - low), high / (1 - high))
    return Figure(count / total, *binomial_interval(count, total))


def _mean(values: Sequence[float]) -> Figure | None:
    if len(values) < 2:
        return None
    mean = float(np.mean(values))
    reach = float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))
    return Figure(mean, mean - reach, mean + reach)
