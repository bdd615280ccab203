"""`saa replay`."""

import argparse
import contextlib
import logging
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from saa.commands import options
from saa.errors import UserError
from saa.messages import Ownship
from saa.readers.options import add_reader_arguments, reader_options
from saa.text import printable

if TYPE_CHECKING:
    from saa.readers import Recording

_log = logging.getLogger(__name__)

# Long enough for a service on the wall clock to report on each moment before the next comes.
_QUICK_STEP_S = 0.005


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "replay", "run recorded flights through the engine")
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE")
    add("--jsonl", metavar="FILE|-", help="write every report, as JSON Lines")
    add("--to", metavar="ADDR", help="send the messages to a running service instead")
    add_reader_arguments(parser)
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from saa.readers import read_recording

    settings = options.settings_from(args)
    recording = read_recording(args.files, reader_options(args))
    for note in recording.notes:
        _log.info("%s", note)
    if args.to:
        _send(recording, args.to)
        return

    from saa.engine import Engine

    engine = Engine(settings, lambda cause: _log.warning("refused: %s", printable(cause)))
    with contextlib.ExitStack() as stack:
        out = sys.stdout.buffer
        if args.jsonl not in (None, "-"):
            out = stack.enter_context(open(args.jsonl, "wb"))
        for message in recording.messages():
            if report := engine.process(message):
                out.write(msgspec.json.encode(report) + b"\n")


def _send(recording: "Recording", address: str) -> None:
    from saa.client import Producer

    with Producer(address) as producer:
        for message in recording.messages():
            try:
                producer.send(message)
            except TimeoutError as error:
                raise UserError(f"{error}: start one with `saa serve`") from None
            if isinstance(message, Ownship):
                time.sleep(_QUICK_STEP_S)
