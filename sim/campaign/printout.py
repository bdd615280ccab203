"""A campaign's results as text."""

from sim.campaign.results import Figure, Results
from sim.campaign.weighted_results import (
    Avoidance,
    CalmReports,
    Decade,
    WeightedResults,
)
from sim.campaign.weighted_trials import CALM_PC, LAST_S

_ROW = "{:<10}{:<15}{:>9}  {:<22}{:<18}{}"
_RATIO_ROW = "{:<20}{:>15}{:>9}  {:<24}{}"
_CALM_ROW = "{:<28}{:>8}{:>12}  {}"
_DECADE_ROW = "{:<17}{:>10}{:>10}{:>11}  {:<32}{:>7}{:>7}"


def comparison_text(results: Results) -> str:
    header = ("intruder", "alerter", "entries", "risk ratio", "needless alerts", "warning s")
    lines = [_ROW.format(*header)]
    for name, group in results.groups.items():
        for alerter, figures in (("Pc", group.saa), ("straight line", group.straight_line)):
            cells = (
                f"{figures.entries}/{group.entries_without_avoidance}",
                _figure(figures.risk_ratio, ".3f"),
                _figure(figures.needless_alerts, ".2f"),
                _figure(figures.warning_time_s, ".1f"),
            )
            lines.append(_ROW.format(name, alerter, *cells))
    everything, enlargement = results.groups["all"], results.straight_line_enlargement
    lines += [
        "",
        f"{everything.encounters} encounters, seed {results.seed}. Intervals are 95%.",
        "Entries into the zone are given with avoidance / without.",
        f"The straight line's zone is {enlargement:.2f} times the size, for equal needless alerts.",
        f"Were the two equally good, this gap in entries would have p = {everything.p_value:.2g}.",
    ]
    return "\n".join(lines)


def weighted_text(results: WeightedResults) -> str:
    strata = ", ".join(f"{count} {name}" for name, count in results.strata.items())
    lines = [
        f"Intruders: {', '.join(results.encounter_models) or 'made up'}.",
        f"Ownship {results.ownship}, sensor {results.sensor}, seed {results.seed}.",
        f"{results.encounters} encounters: {strata}.",
        "Ratios and shares are weighted, and counts are not. Intervals are 95%.",
        *(_avoidance_lines(results.avoidance) if results.avoidance else ()),
    ]
    if results.before_nmac.reports or results.calibration:
        lines += [*_calm_lines(results.before_nmac), *_calibration_lines(results.calibration)]
    return "\n".join(lines)


def _avoidance_lines(avoidance: Avoidance) -> list[str]:
    lines = ["", _RATIO_ROW.format("", "with / without", "induced", "risk ratio", "limit")]
    for name, one in (("NMAC", avoidance.nmac), ("loss of well clear", avoidance.well_clear)):
        counts, ratio = f"{one.with_avoidance} / {one.without_avoidance}", _figure(one.ratio, ".3f")
        lines.append(_RATIO_ROW.format(name, counts, one.induced, ratio, f"{one.limit:.2f}"))
    needless = avoidance.needless_manoeuvres
    return [
        *lines,
        "The limits are CAP 3015's, after ASTM F3442. They were read in quotation: check them.",
        "",
        f"Flights into the ground: {avoidance.ground_impacts} of {avoidance.encounters}."
        f" The lowest height was {avoidance.lowest_height_m:.1f} m.",
        f"Needless manoeuvres: {needless.count} in {avoidance.clear_passes} clear passes,"
        f" a share of {_figure(needless.share, '.1%')}.",
    ]


def _calm_lines(calm: CalmReports) -> list[str]:
    lines = [
        "",
        f"With no avoidance, in the last {LAST_S:g} s before an NMAC:",
        _CALM_ROW.format("", "reports", "encounters", "share"),
        _CALM_ROW.format("all", calm.reports, calm.encounters, "").rstrip(),
    ]
    for name, one in (
        (f"Pc under {CALM_PC:g}", calm.calm),
        ("  of those, doubtful", calm.doubtful),
        ("no track of the intruder", calm.untracked),
    ):
        lines.append(_CALM_ROW.format(name, one.count, one.encounters, _figure(one.share, ".1%")))
    return lines


def _calibration_lines(decades: list[Decade]) -> list[str]:
    header = ("Pc", "encounters", "entering", "predicted", "observed", "factor", "wide")
    lines = ["", "With no avoidance, entry into the zone within the horizon:"]
    lines.append(_DECADE_ROW.format(*header))
    for one in decades:
        cells = (
            f"{one.from_pc:g} to {one.to_pc:g}",
            one.encounters,
            one.entering_encounters,
            f"{one.predicted:.2g}",
            _figure(one.observed, ".2g", " to "),
            f"{one.observed.value / one.predicted:.3g}" if one.predicted else "none",
            f"{one.wide_share:.0%}",
        )
        lines.append(_DECADE_ROW.format(*cells))
    return [
        *lines,
        "The factor is observed over predicted. It takes ten or more entering encounters to judge.",
        "Wide is the outermost stratum's share of the row. Where that is large, passes beyond it",
        "are missing from the row, and the observed frequency is too high.",
    ]


def _figure(figure: Figure | None, form: str, dash: str = "-") -> str:
    if figure is None:
        return "none"
    return f"{figure.value:{form}} ({figure.low:{form}}{dash}{figure.high:{form}})"
