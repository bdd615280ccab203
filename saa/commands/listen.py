"""The loop of a consumer that must notice silence."""

import argparse
import logging
import time
from collections.abc import Iterator

from saa.commands import options
from saa.errors import MessageError
from saa.messages import DEFAULT_OUTPUT_ADDRESS, Report
from saa.text import printable

_log = logging.getLogger(__name__)
_WAIT_S = 0.1


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--from",
        dest="source",
        default=DEFAULT_OUTPUT_ADDRESS,
        metavar="ADDR",
        help="where the service publishes (default %(default)s)",
    )
    parser.add_argument(
        "--silence",
        type=options.positive_number,
        default=1.0,
        metavar="S",
        help="seconds without a report after which the service counts as silent (default 1)",
    )


def listen(args: argparse.Namespace, *, newest_only: bool) -> Iterator[Report | None]:
    """Yield reports, and None again and again while the service is silent, until a signal."""
    from saa.client import Consumer

    stop = options.stop_on_signal()
    with Consumer(args.source) as consumer:
        receive = consumer.latest if newest_only else consumer.receive
        heard_s = time.monotonic()
        while not stop.is_set():
            try:
                report = receive(_WAIT_S)
            except MessageError as error:
                _log.warning("ignored a message that is no report: %s", printable(str(error)))
                report = None
            if report:
                heard_s = time.monotonic()
            if report or time.monotonic() - heard_s >= args.silence:
                yield report
