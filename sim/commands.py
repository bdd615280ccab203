"""The subcommands that `sim` adds to `saa`. Heavy imports wait until one runs."""

import argparse
import signal
import sys

from saa.commands import options
from saa.errors import UserError
from sim.scenarios import PAPER_OFFSETS_M, PAPER_SETTINGS, SCENARIOS

_LARGEST_OFFSET_M = 100_000


def add_demo(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "demo", "fly an encounter with a service and a consumer")
    add = parser.add_argument
    add("--scenario", choices=SCENARIOS, default="head-on", help="default %(default)s")
    offsets = ", ".join(f"{offset_m:g}" for offset_m in PAPER_OFFSETS_M)
    add(
        "--offset",
        type=float,
        default=0.0,
        metavar="M",
        help=f"miss distance in straight flight (default 0; the paper uses {offsets})",
    )
    add("--speed", type=options.positive_number, default=1.0, metavar="X", help="times real time")
    options.add_method_flags(parser)
    parser.set_defaults(run=_run_demo)


def _run_demo(args: argparse.Namespace) -> None:
    if not abs(args.offset) <= _LARGEST_OFFSET_M:
        raise UserError(f"--offset must be within {_LARGEST_OFFSET_M} m, not {args.offset}")
    from sim.demo import run_demo

    # Leave by an exception, so that the child processes are stopped.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    run_demo(args.scenario, args.offset, args.speed, options.settings_from(args, PAPER_SETTINGS))
