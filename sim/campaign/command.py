"""`saa campaign`."""

import argparse
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import asdict

from saa.commands import options
from sim.campaign import BASE_SETTINGS
from sim.jobs import Job, add_job_flags, job_options

if TYPE_CHECKING:
    from sim.campaign.results import Figure, Results

_ROW = "{:<10}{:<15}{:>9}  {:<22}{:<18}{}"


def add_campaign(commands: options.Commands) -> None:
    summary = "measure how well the advice avoids random encounters"
    parser = options.add_parser(commands, "campaign", summary)
    add, count = parser.add_argument, options.positive_integer
    add("--encounters", type=count, default=2000, metavar="N", help="default %(default)s")
    add("--json", action="store_true", help="print one JSON object")
    add_job_flags(parser)
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    settings = options.settings_from(args, BASE_SETTINGS)
    where = job_options(args)

    from sim.campaign.trials import run_campaign

    with Job("campaign", {"encounters": args.encounters} | asdict(settings), where) as job:
        results = run_campaign(args.encounters, settings, job)
        print(msgspec.json.encode(results).decode() if args.json else _table(results), flush=True)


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
