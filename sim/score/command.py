"""`saa score`."""

import argparse
import logging
from pathlib import Path

import msgspec
from msgspec.structs import asdict

from estimators.models.behaviour import Behaviour
from saa.commands import options
from saa.errors import UserError
from saa.readers.reader_options import add_reader_arguments, reader_options
from saa.settings import as_toml

_log = logging.getLogger("sim.score")


def add_score(commands: options.Commands) -> None:
    parser = options.add_parser(
        commands, "score", "compare Pc with what recorded aircraft then did"
    )
    add, number = parser.add_argument, options.positive_number
    add("files", nargs="+", type=Path, metavar="FILE", help="any that replay reads")
    add("--within", type=number, default=1500, metavar="M", help="range of pairs (default 1500)")
    add("--every", type=number, default=5, metavar="S", help="time between moments (default 5)")
    add("--max-gap", type=number, default=12, metavar="S", help="between fixes (default 12)")
    add("--fit", type=Path, metavar="NEW.toml", help="first fit the model, and save its settings")
    add("--json", action="store_true", help="print one JSON object")
    add_reader_arguments(parser, shows_ownship=False)
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    settings = options.settings_from(args)
    if settings.ownship_behaviour == Behaviour():
        # Each aircraft is the ownship in its turn, so the ownship is of the traffic's kind.
        settings = settings.updated({"model": {"ownship": settings.model.traffic}})
    if args.ownship is not None:
        raise UserError("every pair is scored, so --ownship has no use here")
    if args.fit and args.model == "constant-acceleration":
        raise UserError("--fit is for --model manoeuvring")
    if args.fit and (args.fit.exists() or not args.fit.parent.is_dir()):
        raise UserError(f"--fit needs a new file in a folder that exists, not {args.fit}")

    import numpy as np
    from rich.console import Console
    from rich.progress import track

    from saa.engine.estimation import prepare_engine
    from saa.readers import read_aircraft
    from sim.score import fit, forecasts, printout, skill
    from sim.score.flights import on_one_map
    from sim.score.moments import Selection, find_moments, tracked_states

    traffic = read_aircraft(args.files, reader_options(args))
    for line in (*traffic.notes, *traffic.skipped.lines()):
        _log.info("%s", line)
    flights = on_one_map(aircraft.as_intruder() for aircraft in traffic.aircraft.values())
    selection = Selection(args.within, args.every, args.max_gap)
    moments, left_out = find_moments(flights, settings.zone.resolve(), selection)
    for reason, count in left_out.items():
        _log.info("left out %d moments %s", count, reason)
    if not moments:
        raise UserError(
            f"no two aircraft are within {args.within:g} m and outside the "
            "zone, with a whole horizon of fixes to follow: see --within and --max-gap"
        )
    prepare_engine(settings)
    if args.fit:
        _log.info("fitting, in at most %d rounds", fit.ROUNDS)
        tables = fit.fit(flights, moments, settings, lambda loss: _log.info("log loss %.5f", loss))
        _save(args.fit, as_toml(tables))
        _log.info("saved for --config; this score is on the same flights, so it flatters the fit")
        settings = settings.updated(tables)

    states = tracked_states(flights, moments, settings)
    entered = np.array([moment.entered for moment in moments])
    console = Console(stderr=True)
    shown = track(
        states, "Scoring", console=console, transient=True, disable=not console.is_terminal
    )
    model = skill.score(forecasts.model_pcs(shown, settings), entered)
    straight_line = skill.score(forecasts.straight_line_pcs(states, settings), entered)
    results = skill.Results(
        **asdict(model),
        model=settings.model.name,
        aircraft=len(flights),
        moments=len(moments),
        entries=int(entered.sum()),
        straight_line=straight_line,
    )
    if args.json:
        print(msgspec.json.encode(results).decode())
    else:
        counts = f"{results.aircraft} aircraft, {results.moments} moments"
        print(f"{counts}, {results.entries} followed by an entry\n")
        print(printout.describe(settings.model.name, model, straight_line))


def _save(path: Path, content: str) -> None:
    try:
        path.write_text(content, encoding="utf-8")
    except OSError as error:
        # The fit took minutes, so do not lose it.
        _log.info("the fitted settings:\n%s", content)
        raise UserError(f"cannot write {path}: {error.strerror}") from None
