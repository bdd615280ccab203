"""A score as text for the terminal."""

import math

from sim.score.skill import Bin, Score

_DIAGRAM_DECADES = 6
_DIAGRAM_WIDTH = 31


def describe(name: str, model: Score, straight_line: Score) -> str:
    row = "{:<34}{:>22}{:>17}".format
    lines = [
        row("", name, "straight line"),
        row(
            "Brier skill",
            _number(model.brier_skill, "+.3f"),
            _number(straight_line.brier_skill, "+.3f"),
        ),
        row("  95% range", _skill_range(model), _skill_range(straight_line)),
        row("Log loss", f"{model.log_loss:.4f}", f"{straight_line.log_loss:.4f}"),
        row(
            "Entries that were given Pc < 0.01",
            _number(model.entries_given_under_1_percent, ".1%"),
            _number(straight_line.entries_given_under_1_percent, ".1%"),
        ),
        "",
        *(
            f"Entries below Pc {calm.below_pc:g}: {calm.entries} (95% range {calm.entries_low:.1f} "
            f"to {calm.entries_high:.1f}), against {calm.expected:.1f} predicted"
            for calm in model.calm
        ),
        "",
        f"{'Pc from':<8}{'moments':>8}{'entries':>8}{'mean Pc':>10}{'observed':>10}  "
        f"1e-6{'1e-3':>14}{'1':>13}",
        *map(_reliability_row, model.reliability),
        f"{'':46}P mean Pc, o observed, - 95% range",
        "",
        f"{'Alert at':<15}{'entries missed':>16}{'needless alerts':>17}",
    ]
    rules = [(f"Pc >= {rule.threshold:g}", rule) for rule in model.alerting]
    for label, rule in (*rules, ("straight line", straight_line.alerting[0])):
        lines.append(
            f"{label:<15}{_number(rule.missed, '.1%'):>16}{_number(rule.needless, '.1%'):>17}"
        )
    return "\n".join(lines)


def _skill_range(score: Score) -> str:
    low, high = score.brier_skill_low, score.brier_skill_high
    return "none" if low is None or high is None else f"{low:+.2f} to {high:+.2f}"


def _reliability_row(group: Bin) -> str:
    def column(probability: float) -> int:
        share = 1 + math.log10(max(probability, 10**-_DIAGRAM_DECADES)) / _DIAGRAM_DECADES
        return round(share * (_DIAGRAM_WIDTH - 1))

    marks = [" "] * _DIAGRAM_WIDTH
    for place in range(column(group.observed_low), column(group.observed_high) + 1):
        marks[place] = "-"
    if group.entries:
        marks[column(group.observed)] = "o"
    marks[column(group.mean_pc)] = "P"
    counts = f"{group.pc_from:<8g}{group.moments:>8}{group.entries:>8}"
    return f"{counts}{group.mean_pc:>10.2g}{group.observed:>10.2g}  {''.join(marks)}".rstrip()


def _number(value: float | None, form: str) -> str:
    return "none" if value is None else format(value, form)
