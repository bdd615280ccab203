"""`saa avoid`, the reference consumer."""

import argparse
import json
import logging

import msgspec

from saa.advice import Advice, Advisor, silence
from saa.commands import listen, options
from saa.text import printable

_log = logging.getLogger(__name__)


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(
        commands, "avoid", "turn reports into advice, a line for each change"
    )
    listen.add_flags(parser)
    parser.add_argument("--json", action="store_true", help="print JSON lines")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    advisor = Advisor()
    shown: Advice | None = None
    warned = False
    for report in listen.listen(args, newest_only=False):
        advice = advisor.advise(report) if report else silence(args.silence)
        if report and bool(report.rejected) != warned:
            warned = not warned
            if warned:
                _log.warning("the service has refused input, so traffic may be missed: see its log")
        if advice == shown:
            continue
        shown, t = advice, report.t if report else None
        if args.json:
            print(json.dumps({"t": t, **msgspec.to_builtins(advice)}), flush=True)
        else:
            stamp = "" if t is None else f"t={t:.2f}  "
            subject = "" if advice.id is None else f"{printable(advice.id)}: "
            print(f"{stamp}{advice.action.upper()}  {subject}{advice.reason}", flush=True)
