"""`saa serve`."""

import argparse
import contextlib
import os
import signal

from saa.commands import options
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
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    # Until the kernels are compiled there is nothing to save, and the compiler cannot be unwound.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    settings = options.settings_from(args)

    from saa.methods import prepare
    from saa.service import Service

    with contextlib.closing(Service(args.input, args.output, args.clock)) as service:
        prepare(settings.estimator)
        service.run(settings, options.stop_on_signal().is_set)
