"""The flags of `saa fly`. Heavy imports wait until it runs."""

import argparse
import signal
import sys
from pathlib import Path

from saa.commands import options
from saa.errors import UserError
from sim.fly.plugin_file import write_plugin
from sim.fly.scenario import built_in_names, read_scenario


def add_fly(commands: options.Commands) -> None:
    parser = options.add_parser(
        commands, "fly", "fly a scenario in JSBSim or BlueSky, by the advice"
    )
    add = parser.add_argument
    add("--simulator", choices=["jsbsim", "bluesky"], default="jsbsim", help="default %(default)s")
    add(
        "--scenario",
        default="head-on",
        metavar="NAME|FILE.toml",
        help=f"{', '.join(built_in_names())}, or your own file (default %(default)s)",
    )
    add("--no-avoid", action="store_true", help="keep to the plan, whatever comes")
    add("--real-time", action="store_true", help="fly on the wall clock, and not in lock-step")
    add("--to", metavar="ADDR", help="the input of a running service, to use in place of a new one")
    add("--from", dest="source", metavar="ADDR", help="where that service publishes")
    add("--json", action="store_true", help="print the result as one JSON object")
    add(
        "--write-plugin",
        type=Path,
        metavar="FOLDER",
        help="fly nothing, and put the BlueSky plugin into a folder such as ~/bluesky/plugins",
    )
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    if args.write_plugin:
        print(write_plugin(args.write_plugin))
        return
    if (args.to is None) != (args.source is None):
        raise UserError("a running service needs both --to ADDR and --from ADDR")
    scenario = read_scenario(args.scenario)
    from sim.fly.scenario_run import run

    # Leave by an exception, so that the service is stopped.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    run(args, scenario)
