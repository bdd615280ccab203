"""`saa display`, the live traffic page."""

import argparse
import contextlib
import logging
import os
import signal
import time
from pathlib import Path

from saa.commands import access_flags, listen, options
from saa.errors import UserError
from saa.messages import DEFAULT_ADVICE_ADDRESS, unpack_advice, unpack_report

_log = logging.getLogger(__name__)
_DEFAULT_PORT = 5610
_WAIT_S = 0.05


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "display", "show the traffic and advice in a browser")
    listen.add_flags(parser)
    parser.add_argument(
        "--port",
        type=options.port_number,
        default=_DEFAULT_PORT,
        metavar="N",
        help="the page's port on 127.0.0.1 (default %(default)s; 0 takes a free one)",
    )
    parser.add_argument(
        "--advice",
        nargs="?",
        const=DEFAULT_ADVICE_ADDRESS,
        metavar="ADDR",
        help="show what `saa avoid --publish` sends, and work out no advice here "
        "(default %(const)s)",
    )
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE.toml",
        help="settings, for the ownship's limits and the levels of the heading bands",
    )
    options.add_vehicle_flag(parser.add_argument)
    access_flags.add_flags(parser, "server_key", "advice_key")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    # The advisor's kernel may have to be compiled, and the compiler cannot be unwound.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    settings = options.settings_from(args)
    if args.advice_key and args.advice is None:
        raise UserError("--advice-key has no effect without --advice")
    keys, advice_keys = (access_flags.client_keys(args, of) for of in ("server_key", "advice_key"))

    from saa.display.server import serving
    from saa.display.situation import Situation
    from saa.transport.restarts import has_restarted
    from saa.transport.subscription import Feed

    situation = Situation(settings, args.silence, args.source, args.advice)
    with contextlib.ExitStack() as stack:
        url = stack.enter_context(serving(args.port, lambda: situation.picture(time.monotonic())))
        reports = Feed(args.source, keys, unpack_report, args.silence)
        stack.callback(reports.close)
        published = advisor = None
        if args.advice is not None:
            published = Feed(args.advice, advice_keys, unpack_advice, args.silence)
            stack.callback(published.close)
        else:
            from saa.advice import Advisor

            advisor = Advisor(settings.avoidance)
        should_stop = options.stop_check()
        _log.info("ready: open %s", url)
        last = None
        while not should_stop():
            report = reports.latest(_WAIT_S)
            heard_s = time.monotonic()
            advice = published.latest(0) if published else None
            if report and has_restarted(last, report):
                _log.warning(listen.RESTART_NOTE)
                advisor = advisor and Advisor(settings.avoidance)
            last = report or last
            if advisor and report:
                advice = advisor.advise(report)
            situation.add(heard_s, report, advice)
