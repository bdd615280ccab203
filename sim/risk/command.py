"""The flags of `saa risk`. Heavy imports wait until it runs."""

import argparse
import hashlib
import logging
from dataclasses import replace
from pathlib import Path
from typing import get_args

import msgspec

from saa.commands import options
from saa.errors import UserError
from saa.text import read_text
from sim.campaign import SensorName
from sim.jobs import Job, add_job_flags, job_options
from sim.risk.study import METHODS, STUDIES, Options, PilotName, Study, load_study

_log = logging.getLogger(__name__)

_ALL = "all"


class _Studies(list[str]):
    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or str(name).lower().endswith(".py")


def add_risk(commands: options.Commands) -> None:
    summary = "estimate how often the whole loop ends in a collision"
    parser = options.add_parser(commands, "risk", summary)
    add, count = parser.add_argument, options.positive_integer
    studies = f"{', '.join(STUDIES)}, or FILE.py with a model of your own"
    add("study", choices=_Studies([*STUDIES, "FILE.py"]), metavar="STUDY", help=studies)
    add("--method", choices=list(METHODS), default="hybrid-ips", help="default %(default)s")
    add("--particles", type=count, metavar="N", help="in a run; for hybrid-ips, a mode on average")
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
    add("--draw", action="store_true", help="print its Petri net for Graphviz, and run nothing")
    add("--no-tables", action="store_true", help="leave out the variants of runway-crossing")
    add(
        "--elasticities",
        nargs="?",
        const=_ALL,
        metavar="NAME,...",
        help="also vary the uncertain parameters, or only these, and give a 95%% range",
    )
    add("--paths", type=Path, metavar="FOLDER", help="write the paths to some collisions there")
    add("--json", action="store_true", help="print one JSON object")
    add = parser.add_argument_group("the onboard study").add_argument
    add("--pilot", choices=get_args(PilotName), help="who flies the advice (default automatic)")
    add("--sensor", choices=get_args(SensorName), help="as in saa campaign (default adsb)")
    about = "draw intruders from these models of Lincoln Laboratory's (default: made up)"
    add("--encounter-model", type=Path, nargs="+", action="extend", metavar="FILE", help=about)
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

    chosen = _options(args)
    study = load_study(args.study, chosen)
    if args.no_tables:
        study = replace(study, tables={})
    values = study.values(dict(args.set))
    if args.parameters:
        print(_json(values) if args.json else printout.describe_parameters(study, values))
        return
    study.process(values)  # Refuses values that do not go together.
    if args.draw:
        if not (study.net and (net := study.net(values))):
            raise UserError("this has no Petri net; runway-crossing and onboard --pilot remote do")
        print(net.dot())
        return
    varied = []
    if args.elasticities is not None:
        names = [name.strip() for name in args.elasticities.split(",")]
        varied = parameters_to_vary(study, values, None if names == [_ALL] else names)
    if args.paths:
        collision_paths.prepare(args.paths)
    particles = args.particles or _default_particles(study, args.method)
    runs = Runs(args.study, values, args.method, particles, args.seed, options=chosen)
    count = args.runs or study.runs
    # Files count by what they hold.
    facts = chosen._asdict() | {
        "source": chosen.source and hashlib.sha256(chosen.source.encode()).hexdigest(),
        "models": [model.digest for model in chosen.models],
    }
    described = vars(runs) | {"options": facts}
    settings = {"run": described, "runs": count, "varied": varied, "paths": bool(args.paths)}
    with Job("risk", settings, where) as job:
        result = assess(study, runs, count, job, varied, args.paths)
        if args.json and (caution := printout.caution(result)):
            _log.warning("%s", caution)
        print(_json(result) if args.json else printout.describe(result, study), flush=True)


def _options(args: argparse.Namespace) -> Options:
    from sim.encounter_model import read_encounter_model

    given = {name: getattr(args, name) for name in ("pilot", "sensor") if getattr(args, name)}
    if args.study != "onboard" and (given or args.encounter_model):
        raise UserError("--pilot, --sensor and --encounter-model are for the onboard study alone")
    source = None if args.study in STUDIES else read_text(Path(args.study))
    return Options(
        source, **given, models=tuple(map(read_encounter_model, args.encounter_model or ()))
    )


def _default_particles(study: Study, method: str) -> int:
    if method == "dmc":
        return study.dmc_particles
    return (method == "hybrid-ips" and study.hybrid_particles) or study.particles


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
