"""Results and parameters, for people to read."""

import shlex
from collections.abc import Iterable, Sequence

from saa.text import printable
from sim.risk.case_tables import CaseResult, Table
from sim.risk.elasticity import Elasticity, Range
from sim.risk.result import Branch, Estimate, Result
from sim.risk.study import Study, Values


def caution(result: Result) -> str | None:
    """Why the figure cannot be taken as it stands."""
    more = (
        "more --particles" if result.method == "hybrid-ips" else "hybrid-ips, or more --particles"
    )
    return {
        "died_out": "NO ESTIMATE: every run died out before a collision. That does not show the "
        f"risk to be small: it may be up to {result.high:.2g}. Try {more}.",
        "incomplete": f"INCOMPLETE: some {result.unexplored:.2g} more may lie where these runs "
        f"had too few particles to look. The interval is widened for it. Try {more}.",
        "rough": "ROUGH: few particles carry this estimate, and even its interval may be too low. "
        "Try more --particles or --runs.",
    }.get(result.status)


def describe(result: Result, study: Study) -> str:
    sections = [_headline(result, study), _runs(result), _levels(result)]
    if result.probability and len(result.tree) > 1:
        sections.append(_tree(result.tree))
    sections += map(_cases, result.tables or ())
    if result.elasticities is not None and result.range:
        sections.append(_elasticities(result.elasticities, result.range))
    if result.paths is not None:
        sections.append(_paths(result, study))
    return "\n\n".join("\n".join(map(printable, lines)) for lines in sections)


def describe_parameters(study: Study, values: Values) -> str:
    rows = [
        (
            each.name,
            f"{values[each.name]:g}",
            f"{each.least:g} to {each.most:g}",
            f"x{each.uncertainty:g}" if each.uncertainty > 1 else "",
            "published" if each.published else "chosen",
            each.meaning,
        )
        for each in study.parameters
    ]
    return "\n".join(_table(("name", "value", "limits", "known to", "default", "meaning"), rows))


def _headline(result: Result, study: Study) -> list[str]:
    lines = [f"Probability of {study.event}:"]
    if result.probability:
        lines.append(f"  {_estimate(result)}")
        if result.per_hour:
            lines.append(f"  {_estimate(result.per_hour)} in a flight hour")
    if words := caution(result):
        lines.append(f"  {words}")
    if result.formula is not None:
        place = "inside" if result.low <= result.formula <= result.high else "OUTSIDE"
        lines.append(f"  {result.formula:.2e} by the formula, which is {place} the interval")
    return lines


def _estimate(estimate: Result | Estimate | CaseResult) -> str:
    return f"{estimate.probability:.2e} (95%: {estimate.low:.2e} to {estimate.high:.2e})"


def _runs(result: Result) -> list[str]:
    each = [
        f"{probability:.2e}" if level is None else f"0 (none reached level {level})"
        for probability, level in zip(result.runs, result.died_at, strict=True)
    ]
    title = f"Runs of {result.method}, with {result.particles} particles and seed {result.seed}:"
    return [title, *("  " + "  ".join(each[at : at + 4]) for at in range(0, len(each), 4))]


def _levels(result: Result) -> list[str]:
    before = (1.0, *result.fractions)
    rows = [
        (f"{index + 1}  {name}", f"{result.fractions[index]:.3g}" if before[index] else "-")
        for index, name in enumerate(result.levels)
    ]
    return _table(("level", "fraction of the level before"), rows)


def _tree(tree: Sequence[Branch]) -> list[str]:
    rows = [
        (
            branch.mode,
            _number(branch.mode_probability, ".2g"),
            _number(branch.given_mode, ".2g"),
            f"{branch.probability:.2e}" if branch.probability else "none seen",
            _number(branch.standard_error, ".1e"),
            f"{branch.share:.1%}" if branch.probability else "-",
        )
        for branch in tree
    ]
    return _table(("mode", "P(mode)", "P(collision | mode)", "risk", "error", "share"), rows)


def _cases(table: Table) -> list[str]:
    rows = [
        (
            case.name,
            _estimate(case) + ("" if case.status == "estimated" else f" {case.status.upper()}"),
            _number(case.reduction, ".2%"),
            f"{case.main_share:.0%} {case.main_mode}" if case.probability else "-",
            case.published,
        )
        for case in table.cases
    ]
    header = "case", "risk", "under the first", "mostly", "published"
    return [f"{table.title}:", *_table(header, rows)]


def _elasticities(elasticities: Sequence[Elasticity], combined: Range) -> list[str]:
    rows = [
        (
            each.parameter,
            " to ".join(f"{value:.3g}" for value in each.values),
            " to ".join(f"{risk:.2e}" if risk else "died out" for risk in each.probabilities),
            _number(each.elasticity, "+.2f"),
            _number(each.standard_error, ".2f"),
        )
        for each in elasticities
    ]
    return [
        *_table(("parameter", "varied", "risk", "elasticity", "error"), rows),
        f"With the uncertain ones among these, the 95% range is {combined.low:.2e} to "
        f"{combined.high:.2e}.",
    ]


def _paths(result: Result, study: Study) -> list[str]:
    if not result.paths:
        return ["No path ended in collision, so none was written."]
    lines = _table(("path", "mode"), [(path.file, path.mode) for path in result.paths])
    if study.replay_flags:
        file, flags = shlex.quote(result.paths[0].file), study.replay_flags(result.parameters)
        lines.append(f"To see one: saa replay {file} --html collision.html {flags}")
    return lines


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
