"""`saa campaign`."""

import argparse
import os
from functools import partial
from typing import TYPE_CHECKING

import msgspec

from saa.commands import options
from saa.settings import Settings

if TYPE_CHECKING:
    from sim.campaign.results import Figure, Results

# Alerts turn on Pc of a few percent, which one short run resolves.
_BASE_SETTINGS = Settings().updated({"estimator": {"max_runs": 1, "max_levels": 4}})
_ROW = "{:<10}{:<15}{:>9}  {:<22}{:<18}{}"


def add_campaign(commands: options.Commands) -> None:
    summary = "measure how well the advice avoids random encounters"
    parser = options.add_parser(commands, "campaign", summary)
    add, count = parser.add_argument, options.positive_integer
    add("--encounters", type=count, default=2000, metavar="N", help="default %(default)s")
    add("--workers", type=count, metavar="N", help="processes (default: one a core)")
    add("--json", action="store_true", help="print one JSON object")
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    settings = options.settings_from(args, _BASE_SETTINGS)

    from rich.console import Console
    from rich.progress import Progress

    from sim.campaign.runner import FLIGHTS_AN_ENCOUNTER, run_campaign

    workers = min(args.workers or os.cpu_count() or 1, args.encounters)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Flying", total=FLIGHTS_AN_ENCOUNTER * args.encounters)
        results = run_campaign(args.encounters, settings, workers, partial(progress.advance, task))
    print(msgspec.json.encode(results).decode() if args.json else _table(results))


def _table(results: "Results") -> str:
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


def _figure(figure: "Figure | None", form: str) -> str:
    if figure is None:
        return "none"
    return f"{figure.value:{form}} ({figure.low:{form}}-{figure.high:{form}})"
