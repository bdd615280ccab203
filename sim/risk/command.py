"""The flags of `saa risk`. Heavy imports wait until it runs."""

import argparse
import logging
from pathlib import Path

import msgspec

from saa.commands import options
from saa.errors import UserError
from sim.jobs import Job, add_job_flags, job_options
from sim.risk.study import METHODS, STUDIES, Study, load_study

_log = logging.getLogger(__name__)

_ALL = "all"


def add_risk(commands: options.Commands) -> None:
    summary = "estimate how often the whole loop ends in a collision"
    parser = options.add_parser(commands, "risk", summary)
    add, count = parser.add_argument, options.positive_integer
    add("study", choices=list(STUDIES), metavar="STUDY", help=", ".join(STUDIES))
    add("--method", choices=list(METHODS), default="hybrid-ips", help="default %(default)s")
    add("--particles", type=count, metavar="N", help="in a run; for hybrid-ips, in each mode")
    add("--runs", type=count, metavar="K", help="independent runs (default 8)")
    add("--seed", type=int, default=0, metavar="S", help="seed of the random numbers (default 0)")
    add(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter; may be repeated",
    )
    add("--parameters", action="store_true", help="list the study's parameters, and run nothing")
    add(
        "--elasticities",
        nargs="?",
        const=_ALL,
        metavar="NAME,...",
        help="also vary the uncertain parameters, or only these, and give a 95%% range",
    )
    add("--paths", type=Path, metavar="FOLDER", help="write collisions there, for saa replay")
    add("--json", action="store_true", help="print one JSON object")
    add_job_flags(parser)
    parser.set_defaults(run=_run)


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME=NUMBER, not {text!r}") from None


def _run(args: argparse.Namespace) -> None:
    if args.seed < 0:
        raise UserError(f"--seed must be 0 or more, not {args.seed}")
    where = job_options(args)

    from sim.risk import collision_paths, printout
    from sim.risk.assess import assess
    from sim.risk.elasticity import parameters_to_vary
    from sim.risk.runs import Runs

    study = load_study(args.study)
    values = study.values(dict(args.set))
    if args.parameters:
        print(_json(values) if args.json else printout.describe_parameters(study, values))
        return
    study.process(values)  # Refuses values that do not go together.
    varied = []
    if args.elasticities is not None:
        names = [name.strip() for name in args.elasticities.split(",")]
        varied = parameters_to_vary(study, values, None if names == [_ALL] else names)
    if args.paths:
        collision_paths.prepare(args.paths)
    particles = args.particles or _default_particles(study, args.method)
    runs = Runs(args.study, values, args.method, particles, args.seed)
    count = args.runs or study.runs
    settings = {"run": runs, "runs": count, "varied": varied, "paths": bool(args.paths)}
    with Job("risk", settings, where) as job:
        result = assess(study, runs, count, job, varied, args.paths)
        if args.json and (caution := printout.caution(result)):
            _log.warning("%s", caution)
        print(_json(result) if args.json else printout.describe(result, study), flush=True)


def _default_particles(study: Study, method: str) -> int:
    if method == "dmc":
        return study.dmc_particles
    return (method == "hybrid-ips" and study.hybrid_particles) or study.particles


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
