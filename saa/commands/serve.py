"""`saa serve`."""

import argparse
import contextlib
import os
import signal
from pathlib import Path

from saa.commands import options
from saa.errors import UserError
from saa.messages import DEFAULT_INPUT_ADDRESS, DEFAULT_OUTPUT_ADDRESS


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "serve", "track intruders and publish their risk")
    parser.add_argument(
        "--input",
        default=DEFAULT_INPUT_ADDRESS,
        metavar="ADDR",
        help="PULL socket to bind for measurements (default %(default)s; port * takes a free one)",
    )
    parser.add_argument(
        "--output",
        default=DEFAULT_OUTPUT_ADDRESS,
        metavar="ADDR",
        help="PUB socket to bind for reports (default %(default)s)",
    )
    parser.add_argument(
        "--clock",
        choices=["wall", "stream"],
        default="wall",
        help="wall: steps in real time (default); stream: one repeatable step an ownship message",
    )
    parser.add_argument(
        "--record",
        type=Path,
        metavar="FILE",
        help="write the input, reports and settings to an MCAP file, for `saa replay`",
    )
    parser.add_argument("--overwrite", action="store_true", help="let --record replace a file")
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    # Until the kernels are compiled there is nothing to save, and the compiler cannot be unwound.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    settings = options.settings_from(args)
    if args.overwrite and not args.record:
        raise UserError("--overwrite has no effect without --record FILE")

    from saa.methods import prepare_engine
    from saa.recorder import Recorder, check_target
    from saa.service import Service

    if args.record:
        check_target(args.record, overwrite=args.overwrite)
    with contextlib.ExitStack() as stack:
        service = Service(args.input, args.output, args.clock)
        stack.callback(service.close)
        prepare_engine(settings)
        stop = options.stop_on_signal()
        recorder = None
        if args.record:
            # Opened last, so that a start which fails neither leaves a file nor empties one.
            recorder = Recorder(args.record, settings, args.clock, overwrite=args.overwrite)
            stack.callback(recorder.close)
        service.run(settings, stop.is_set, recorder)
