"""`saa replay`."""

import argparse
import contextlib
import dataclasses
import itertools
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from saa.commands import access_flags, options
from saa.decoders.fixes import LostFix
from saa.errors import MessageError, UserError
from saa.messages import Input, Ownship, Report
from saa.readers.reader_options import add_reader_arguments, reader_options
from saa.replay import SAMPLE_OWNSHIP, SAMPLE_PATH
from saa.replay.outputs import Output
from saa.replay.window import Moment, Window
from saa.settings import Settings

if TYPE_CHECKING:
    from saa.readers import Recording

_log = logging.getLogger(__name__)
_OUTPUTS = ("jsonl", "html", "map")
# An autopilot may send this many positions before it says what it is.
_FIRST_FIXES = 50
_LOCAL_MAP = (
    "--map needs latitudes and longitudes, and the ownship has local positions, "
    "with no place on the Earth; --html draws those"
)


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "replay", "run recorded flights through the engine")
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="recordings, merged by time")
    add("--sample", action="store_true", help="replay a small made-up flight, in place of FILE")
    add("--jsonl", metavar="FILE|-", help="write every report, as JSON Lines")
    add("--html", metavar="FILE", help="write a page with a plan view and charts")
    add("--map", metavar="FILE", help="write the tracks and alerts, as .kml or .geojson")
    add("--to", metavar="ADDR", help="send the messages to a running service instead")
    add(
        "--speed",
        type=options.positive_number,
        metavar="X",
        help="with --to: X times real time (default: 5 ms for each ownship message)",
    )
    add(
        "--start",
        metavar="TIME",
        help="+SECONDS from the start, one of the file's stamps, HH:MM:SS, or an ISO date and time",
    )
    add("--end", metavar="TIME", help="as --start")
    access_flags.add_flags(parser, "server_key")
    add_reader_arguments(parser)
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    _check_flags(args)
    # Unwind on SIGTERM too, so that no half-written draft stays behind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if args.to is None:
        _replay(args)
    else:
        _send(args)


def _check_flags(args: argparse.Namespace) -> None:
    if bool(args.files) == args.sample:
        raise UserError("give either the files to replay, or --sample for a made-up flight")
    if args.html == "-":
        raise UserError("--html needs the name of a file")
    if args.map is not None and not args.map.lower().endswith((".kml", ".geojson")):
        raise UserError(f"--map {args.map}: the name must end in .kml or .geojson")
    paths = {name: os.path.realpath(path) for name in _OUTPUTS if (path := getattr(args, name))}
    for one, other in itertools.combinations(paths, 2):
        if paths[one] == paths[other]:
            raise UserError(f"--{one} and --{other} name the same file")
    if args.to is None:
        for name in ("speed", "key", "server_key"):
            if getattr(args, name):
                raise UserError(f"--{name.replace('_', '-')} has no effect without --to ADDR")
        return
    engine_flags = argparse.ArgumentParser()
    options.add_engine_flags(engine_flags)
    for name in (*_OUTPUTS, *vars(engine_flags.parse_args([]))):
        if getattr(args, name) is not None:
            raise UserError(
                f"--{name.replace('_', '-')} has no effect with --to: "
                "the service makes the reports, with its own settings"
            )


def _read(args: argparse.Namespace) -> tuple["Recording", Window]:
    from saa.readers import read_recording
    from saa.replay.progress_bar import progress_bar

    chosen = reader_options(args)
    start, end = (
        None if text is None else Moment.parse(flag, text, chosen.utc_offset_h)
        for flag, text in (("--start", args.start), ("--end", args.end))
    )
    if args.sample and chosen.ownship is None:
        chosen = dataclasses.replace(chosen, ownship=SAMPLE_OWNSHIP)
    with progress_bar("Reading") as show:
        recording = read_recording(args.files or [SAMPLE_PATH], chosen, show)
    if not (start or end):
        return recording, Window()
    own_stamps = [message.t for message in recording.messages() if isinstance(message, Ownship)]
    return recording, Window.between(start, end, own_stamps[0], max(own_stamps))


def _with_progress(
    recording: "Recording", window: Window, show: Callable[[int, int], None]
) -> Iterator[Input | MessageError | LostFix]:
    total = recording.message_count
    if window != Window():
        total = sum(1 for _ in window.with_warm_up(recording.inputs()))
    for done, item in enumerate(window.with_warm_up(recording.inputs())):
        show(done, total)
        yield item


def _replay(args: argparse.Namespace) -> None:
    settings = options.settings_from(args)  # A bad one should show before a long file is read.
    sources = [*args.files, SAMPLE_PATH, *filter(None, [args.config])]
    to_stdout = args.jsonl == "-"
    with contextlib.ExitStack() as stack:
        jsonl, html, map_file = (
            None if name in (None, "-") else stack.enter_context(Output(flag, Path(name), sources))
            for flag, name in (("--jsonl", args.jsonl), ("--html", args.html), ("--map", args.map))
        )
        recording, window = _read(args)
        own_fixes = (message for message in recording.messages() if isinstance(message, Ownship))
        first_fixes = list(itertools.islice(own_fixes, _FIRST_FIXES))
        if map_file and not any(fix.geodetic for fix in first_fixes):
            raise UserError(_LOCAL_MAP)
        if recording.settings:
            settings = options.settings_from(args, recording.settings)
        limits = settings.avoidance
        if not recording.settings and any(fix.category == "multirotor" for fix in first_fixes):
            usual = Settings().updated({"avoidance": {"vehicle": "multirotor"}})
            limits = options.settings_from(args, usual).avoidance
        notes = recording.notes + _settings_notes(recording.settings, settings)

        from saa.replay.map_features import features
        from saa.replay.map_formats import geojson, kml
        from saa.replay.page import page_html
        from saa.replay.playback import replay
        from saa.replay.progress_bar import progress_bar
        from saa.replay.summary import caveats, heading, summary_text
        from saa.replay.traces import Traces

        def write_report(report: Report) -> None:
            (jsonl or sys.stdout.buffer).write(msgspec.json.encode(report) + b"\n")

        traces = Traces() if html else None
        with progress_bar("Replaying", wanted=not (to_stdout and sys.stdout.isatty())) as show:
            history = replay(
                _with_progress(recording, window, show),
                settings,
                window,
                recording.labels,
                on_report=write_report if args.jsonl else None,
                traces=traces,
                limits=limits,
            )
        if html and traces:
            html.write(page_html(history, traces, recording, notes))
        if map_file:
            if not history.own.is_geodetic:  # Its kind of position changed on the way.
                raise UserError(_LOCAL_MAP)
            encode = kml if args.map.lower().endswith(".kml") else geojson
            drawn = features(history, recording.ownship_id, recording.labels)
            map_file.write(encode(drawn, heading(history, recording), caveats(history, notes)))
    sys.stdout.flush()
    (sys.stderr if to_stdout else sys.stdout).write(summary_text(history, recording, notes))


def _settings_notes(recorded: Settings | None, used: Settings) -> list[str]:
    if recorded is None:
        return []
    before = msgspec.to_builtins(recorded)
    changed = [
        f"{table}.{key}"
        for table, values in msgspec.to_builtins(used).items()
        for key, value in values.items()
        if value != before[table][key]
    ]
    exceptions = f", but for {', '.join(changed)}" if changed else ""
    return [f"the settings are those in the recording{exceptions}"]


def _send(args: argparse.Namespace) -> None:
    from saa.replay.progress_bar import progress_bar
    from saa.replay.sender import Sender, paced

    with contextlib.closing(Sender(args.to, access_flags.client_keys(args))) as sender:
        sender.connect()
        recording, window = _read(args)
        for note in (*recording.notes, *recording.skipped.lines()):
            _log.info("%s", note)
        sent = early = 0
        with progress_bar("Sending") as show:
            inputs = _with_progress(recording, window, show)
            messages = (item for item in inputs if isinstance(item, Input))
            for message in paced(messages, args.speed, window.start_t):
                sender.send(message)
                sent += 1
                early += message.t < window.start_t
            sender.drain()
    warm_up = f", {early} of them from before --start to warm it up" if early else ""
    _log.info("sent %d messages to the service%s", sent, warm_up)
