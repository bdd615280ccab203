"""`saa bench`."""

import argparse
import importlib.util
import os
from pathlib import Path

import msgspec

from saa.commands import options
from saa.errors import UserError

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def add_bench(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "bench", "measure the service's latency on this computer")
    add, count, number = parser.add_argument, options.positive_integer, options.positive_number
    add(
        "--intruders",
        type=count,
        nargs="+",
        default=[1, 10, 100],
        metavar="N",
        help="numbers of intruders to try (default 1 10 100)",
    )
    add(
        "--rates",
        type=number,
        nargs="+",
        default=[5.0, 20.0],
        metavar="HZ",
        help="measurements a second of each intruder (default 5 20)",
    )
    add("--near", type=count, default=10, metavar="N", help="how many are nearby (default 10)")
    add("--seconds", type=number, default=3.0, metavar="S", help="timed for each load (default 3)")
    add("--plot", type=Path, metavar="FILE", help="also draw the results, as PNG, SVG or PDF")
    add("--json", action="store_true", help="print one JSON object")
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    settings = options.settings_from(args)
    if args.plot:
        _check_plot(args.plot)

    from sim.bench.printout import as_text
    from sim.bench.runner import run_bench
    from sim.bench.schedule import Load

    loads = [
        Load(intruders, min(args.near, intruders), rate_hz, args.seconds)
        for rate_hz in sorted(set(args.rates))
        for intruders in sorted(set(args.intruders))
    ]
    results = run_bench(loads, settings)
    print(msgspec.json.encode(results).decode() if args.json else as_text(results))
    if args.plot:
        from sim.bench.plot import draw

        draw(results, args.plot)


def _check_plot(path: Path) -> None:
    """Before the run, so that a mistake does not cost a minute."""
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise UserError(f"{path}: a plot's name ends in one of {', '.join(_PLOT_SUFFIXES)}")
    if os.path.isdir(path) or not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)):
        raise UserError(f"cannot write {path}")
    if importlib.util.find_spec("matplotlib") is None:
        raise UserError('--plot needs matplotlib: in the saa folder, run pip install ".[plot]"')
