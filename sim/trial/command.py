"""`saa trial`."""

import argparse
import contextlib
import logging
import time
from pathlib import Path

from saa.commands import options
from saa.text import printable

_log = logging.getLogger(__name__)
_WAIT_S = 0.02


def add_trial(commands: options.Commands) -> None:
    summary = "fly a mission in ArduPilot's simulator, and send an aircraft at it"
    parser = options.add_parser(commands, "trial", summary)
    add = parser.add_argument
    add("encounter", choices=["head-on", "crossing", "overtaking"], help="how the aircraft comes")
    add(
        "--link",
        default="tcp:127.0.0.1:5760",
        metavar="ADDR",
        help="a port of the simulator that nothing else uses (default %(default)s)",
    )
    add(
        "--height",
        type=options.positive_number,
        default=100.0,
        metavar="M",
        help="the mission's height in metres above home (default 100)",
    )
    add("--hover", action="store_true", help="meet it in a hover")
    add("--config", type=Path, metavar="FILE.toml", help="settings, for the zone and the floor")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    from saa.links.channels import open_channel
    from sim.trial.sortie import Plan, Trial
    from sim.trial.station import Station

    settings = options.settings_from(args)
    with contextlib.closing(open_channel(args.link, "tcp")) as channel:
        station = Station(channel.write, time.monotonic)
        plan = Plan(args.encounter, args.height, args.hover)
        trial, stage = Trial(station, plan, settings.zone.resolve()), ""
        for _ in trial.fly():
            if stage != trial.stage:
                _log.info("%s", stage := trial.stage)
            station.receive(channel.read(_WAIT_S))
            while station.texts:
                _log.info("the ground station shows: %s", printable(station.texts.pop(0)))
    closest, floor_m = trial.closest, settings.avoidance.floor_m
    has_entered, is_low = closest.entered_zone, trial.lowest_m < floor_m
    distances = f"{closest.min_separation_m:.0f} m away and {abs(closest.above_m):.0f} m in height"
    print(f"Closest: {distances}, {'and it ENTERED' if has_entered else 'outside'} the zone")
    print(f"Lowest:  {trial.lowest_m:.0f} m, {'BELOW' if is_low else 'above'} the floor")
    print(f"Mission: {'finished' if trial.is_finished else 'NOT finished'}")
    return int(has_entered or is_low or not trial.is_finished)
