"""`saa score`."""

import argparse
import logging
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import asdict

from estimators.models.behaviour import NAMES
from saa.commands import options
from saa.errors import UserError
from saa.messages import Measurement
from saa.readers.reader_options import add_reader_arguments, reader_options
from saa.settings import Settings, as_toml

if TYPE_CHECKING:
    from sim.score.moments import Selection
    from sim.score.scenes import Scenes

_log = logging.getLogger("sim.score")

# A flag that is given is a float, so these whole numbers show that it was not.
_WITHIN_M, _GAP_S = 1500, 12
# Logs that are thinned in straight flight have a fix only every 20 s there.
_VIRTUAL_GAP_S = 21.0

_ENOUGH_ENTRIES, _ENOUGH_AIRCRAFT = 30, 10

_Aircraft = list[list[Measurement]]


def add_score(commands: options.Commands) -> None:
    parser = options.add_parser(
        commands, "score", "compare Pc with what recorded aircraft then did"
    )
    add, number, whole = parser.add_argument, options.positive_number, options.positive_integer
    add("files", nargs="+", type=Path, metavar="FILE", help="any that replay reads")
    add("--virtual", action="store_true", help="score with virtual ownships, not with real pairs")
    add("--placements", type=whole, default=2, metavar="N", help="of those, a moment (default 2)")
    add(
        "--within", type=number, default=_WITHIN_M, metavar="M", help="of real pairs (default 1500)"
    )
    add("--every", type=number, default=5, metavar="S", help="time between moments (default 5)")
    add(
        "--max-gap",
        type=number,
        default=_GAP_S,
        metavar="S",
        help="between fixes (default 12; virtual 21)",
    )
    add("--fit", type=Path, metavar="NEW.toml", help="first fit the model, and save its settings")
    add(
        "--keep",
        action="extend",
        type=_keys,
        default=[],
        metavar="KEY,...",
        help="do not fit these",
    )
    add("--hold-out", metavar="PATTERN", help="score only ids like '*[05]', and fit to the others")
    add("--json", action="store_true", help="print one JSON object")
    add_reader_arguments(parser, shows_ownship=False)
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _keys(text: str) -> list[str]:
    keys = text.split(",")
    if unknown := set(keys) - set(NAMES):
        raise argparse.ArgumentTypeError(f"{min(unknown)!r} is no key of [intruder_behaviour]")
    return keys


def _run(args: argparse.Namespace) -> None:
    settings = options.settings_from(args)
    if args.ownship is not None:
        raise UserError("every aircraft is scored, so --ownship has no use here")
    if args.virtual and args.within is not _WITHIN_M:
        raise UserError("--within is for real pairs, so it has no use with --virtual")
    if args.keep and not args.fit:
        raise UserError("--keep is for --fit")
    if args.fit and args.model == "constant-acceleration":
        raise UserError("--fit is for --model manoeuvring")
    if args.fit and (args.fit.exists() or not args.fit.parent.is_dir()):
        raise UserError(f"--fit needs a new file in a folder that exists, not {args.fit}")

    from saa.engine.estimation import prepare_engine

    scored, fitted = _read(args)
    prepare_engine(settings)
    if args.fit:
        settings = _fit(fitted, settings, args)
    _print(_scenes(scored, settings, args), args.json)


def _read(args: argparse.Namespace) -> tuple[_Aircraft, _Aircraft]:
    """The aircraft to score, and those to fit to."""
    from saa.readers import read_aircraft

    traffic = read_aircraft(args.files, reader_options(args))
    for line in (*traffic.notes, *traffic.skipped.lines()):
        _log.info("%s", line)
    flown = {name: list(aircraft.as_intruder()) for name, aircraft in traffic.aircraft.items()}
    if args.hold_out is None:
        return list(flown.values()), list(flown.values())
    held = [flown.pop(name) for name in list(flown) if fnmatchcase(name, args.hold_out)]
    if not held:
        raise UserError(f"no id is like --hold-out {args.hold_out!r}; one is {min(flown)!r}")
    return held, list(flown.values())


def _selection(args: argparse.Namespace, usual_gap_s: float) -> "Selection":
    from sim.score.moments import Selection

    return Selection(
        args.within, args.every, usual_gap_s if args.max_gap is _GAP_S else args.max_gap
    )


def _fit(aircraft: _Aircraft, settings: Settings, args: argparse.Namespace) -> Settings:
    from sim.score import fit
    from sim.score.flights import on_own_maps

    _log.info("fitting to %d aircraft, in %d rounds", len(aircraft), fit.ROUNDS)
    flights, selection = on_own_maps(aircraft), _selection(args, _VIRTUAL_GAP_S)
    tables = fit.fit(flights, settings, selection, args.keep, lambda x: _log.info("loss %.4f", x))
    content = as_toml(tables)
    try:
        args.fit.write_text(content, encoding="utf-8")
    except OSError as error:
        # The fit took minutes, so do not lose it.
        _log.info("the fitted settings:\n%s", content)
        raise UserError(f"cannot write {args.fit}: {error.strerror}") from None
    flatters = "" if args.hold_out else "; without --hold-out, this score flatters the fit"
    _log.info("saved for --config%s", flatters)
    return settings.updated(tables)


def _scenes(aircraft: _Aircraft, settings: Settings, args: argparse.Namespace) -> "Scenes":
    from sim.score.flights import TooFarApart, on_one_map, on_own_maps
    from sim.score.scenes import with_real_ownships, with_virtual_ownships

    if not args.virtual:
        selection = _selection(args, _GAP_S)
        cause = (
            f"no two aircraft are within {selection.within_m:g} m and outside the zone, with a "
            "whole horizon of fixes to follow"
        )
        try:
            if scenes := with_real_ownships(on_one_map(aircraft), settings, selection):
                return scenes
        except TooFarApart as error:
            cause = str(error)
        if args.within is not _WITHIN_M:
            raise UserError(f"{cause}: see --virtual, --within and --max-gap")
        _log.info("%s, so the ownships are virtual", cause)
    flights, selection = on_own_maps(aircraft), _selection(args, _VIRTUAL_GAP_S)
    if scenes := with_virtual_ownships(flights, settings, selection, args.placements):
        return scenes
    raise UserError("no aircraft has 10 s of fixes and a whole horizon to follow: see --max-gap")


def _print(scenes: "Scenes", as_json: bool) -> None:
    from rich.console import Console
    from rich.progress import track

    from sim.score import forecasts, printout, skill

    settings, entered, console = scenes.settings, scenes.entered, Console(stderr=True)
    shown = track(
        scenes.states(),
        "Scoring",
        len(entered),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    resampler = skill.Resampler(scenes.aircraft)
    model = skill.score(forecasts.model_pcs(shown, settings), entered, resampler)
    straight_pcs = forecasts.straight_line_pcs(scenes.states(), settings)
    results = skill.Results(
        **asdict(model),
        model=settings.model.name,
        ownships="real" if len(scenes.aircraft) == 2 else "virtual",
        aircraft=scenes.flown,
        moments=len(entered),
        entries=int(entered.sum()),
        straight_line=skill.score(straight_pcs, entered, resampler),
    )
    if results.ownships == "real" and results.entries < _ENOUGH_ENTRIES:
        _log.info("few pairs came close, so this says little: see --virtual")
    if resampler.aircraft < _ENOUGH_AIRCRAFT:
        _log.info(
            "with only %d aircraft to resample, the ranges are too narrow", resampler.aircraft
        )
    if as_json:
        print(msgspec.json.encode(results).decode())
    else:
        counts = (
            f"{scenes.flown} aircraft, {results.moments} moments with {results.ownships} ownships"
        )
        print(f"{counts}, {results.entries} followed by an entry\n")
        print(printout.describe(settings.model.name, model, results.straight_line))
