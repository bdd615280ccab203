"""The loop of a consumer that must notice silence."""

import argparse
import contextlib
import logging
import time
from collections.abc import Iterator
from typing import NamedTuple

from saa.commands import access_flags, options
from saa.messages import DEFAULT_OUTPUT_ADDRESS, Report, unpack_report
from saa.transport.restarts import has_restarted

_log = logging.getLogger(__name__)
_WAIT_S = 0.1
RESTART_NOTE = "the service has restarted, and its tracks begin afresh"


class Heard(NamedTuple):
    """No report stands for silence. After a restart, all from the old run is to be forgotten."""

    report: Report | None
    is_restart: bool = False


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
    options.add_log_flag(parser)


def listen(args: argparse.Namespace, *, skips_s: float | None = None) -> Iterator[Heard]:
    """Yield reports, and silence again and again while it lasts, until a signal.

    A caller that looks only every `skips_s` gets the newest report each time, and not them all.
    """
    from saa.transport.subscription import Feed, is_live

    should_stop = options.stop_check()
    keys, max_age_s = access_flags.client_keys(args), args.silence + (skips_s or 0.0)
    feed = Feed(
        args.source, keys, unpack_report, max_age_s, lambda one: bool(skips_s) or is_live(one)
    )
    with contextlib.closing(feed):
        heard_s, last = time.monotonic(), None
        while not should_stop():
            if report := feed.latest(_WAIT_S) if skips_s else feed.receive(_WAIT_S):
                if is_restart := has_restarted(last, report):
                    _log.warning(RESTART_NOTE)
                heard_s, last = time.monotonic(), report
                yield Heard(report, is_restart)
            elif time.monotonic() - heard_s >= args.silence:
                yield Heard(None)
