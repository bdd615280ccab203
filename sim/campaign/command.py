"""`saa campaign`."""

import argparse
from pathlib import Path
from typing import get_args

import msgspec
from msgspec.structs import asdict

from saa.commands import options
from saa.errors import UserError
from saa.settings import Settings
from sim.campaign import BASE_SETTINGS, OwnshipName, SensorName
from sim.jobs import Job, JobOptions, add_job_flags, job_options


def add_campaign(commands: options.Commands) -> None:
    summary = "measure how well the advice avoids random encounters"
    parser = options.add_parser(commands, "campaign", summary)
    add, count = parser.add_argument, options.positive_integer
    add("--encounters", type=count, default=2000, metavar="N", help="default %(default)s")
    add("--json", action="store_true", help="print one JSON object")
    about = "Any of these asks for weighted encounters with a drone 100 m above the ground."
    add = parser.add_argument_group("weighted campaign", about).add_argument
    add(
        "--encounter-model",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="draw intruders from these models of Lincoln Laboratory's (default: made up)",
    )
    add(
        "--sensor",
        choices=get_args(SensorName),
        help="default adsb with an encounter model, or else white-noise",
    )
    add("--ownship", choices=get_args(OwnshipName), help="default fixed-wing")
    add("--no-avoidance", action="store_true", help="judge only the reports, which is quicker")
    add("--only-avoidance", action="store_true", help="judge only the advice, which is quicker")
    add_job_flags(parser)
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    if args.no_avoidance and args.only_avoidance:
        raise UserError("--no-avoidance with --only-avoidance leaves nothing to judge")
    halves = args.no_avoidance or args.only_avoidance
    is_weighted = args.encounter_model or args.sensor or args.ownship or halves
    run, base = _run_weighted if is_weighted else _run_comparison, BASE_SETTINGS
    if args.ownship in ("multirotor", "hover"):
        base = base.updated({"avoidance": {"vehicle": "multirotor"}})
    run(args, options.settings_from(args, base), job_options(args))


def _run_comparison(args: argparse.Namespace, settings: Settings, where: JobOptions) -> None:
    from sim.campaign.printout import comparison_text
    from sim.campaign.trials import run_campaign

    with Job("campaign", {"encounters": args.encounters} | asdict(settings), where) as job:
        results = run_campaign(args.encounters, settings, job)
        print(_json(results) if args.json else comparison_text(results), flush=True)


def _run_weighted(args: argparse.Namespace, settings: Settings, where: JobOptions) -> None:
    from sim.campaign.printout import weighted_text
    from sim.campaign.weighted_results import summarise_weighted
    from sim.campaign.weighted_trials import Setup, fly_trials
    from sim.encounter_model import read_encounter_model

    models = tuple(map(read_encounter_model, args.encounter_model or ()))
    sensor: SensorName = args.sensor or ("adsb" if models else "white-noise")
    halves = not args.no_avoidance, not args.only_avoidance
    setup = Setup(settings, models, sensor, args.ownship or settings.avoidance.vehicle, *halves)
    facts = setup._asdict() | {"models": [model.digest for model in models]}
    with Job("campaign", {"encounters": args.encounters} | facts, where) as job:
        results = summarise_weighted(setup, fly_trials(args.encounters, setup, job))
        print(_json(results) if args.json else weighted_text(results), flush=True)


def _json(results: object) -> str:
    return msgspec.json.encode(results).decode()
