"""`saa avoid`, the reference consumer."""

import argparse
import contextlib
from pathlib import Path

import msgspec

from saa.commands import listen, options
from saa.messages import DEFAULT_ADVICE_ADDRESS, Advice, pack
from saa.text import instruction, printable


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "avoid", "turn reports into advice, a line a change")
    listen.add_flags(parser)
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON lines")
    add("--config", type=Path, metavar="FILE.toml", help="settings, for the ownship's limits")
    add(
        "--publish",
        nargs="?",
        const=DEFAULT_ADVICE_ADDRESS,
        metavar="ADDR",
        help="also bind a PUB socket, and send the advice for every report (default %(const)s)",
    )
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    limits = options.settings_from(args).avoidance

    from saa import sockets
    from saa.advice import Advisor, is_news, silence

    with contextlib.ExitStack() as stack:
        output = stack.enter_context(sockets.publisher(args.publish)) if args.publish else None
        advisor = Advisor(limits)
        shown: Advice | None = None
        for report in listen.listen(args, newest_only=False):
            advice = advisor.advise(report) if report else silence(args.silence)
            if output:
                output.send(pack(advice))
            if is_news(advice, shown):
                shown = advice
                print(
                    msgspec.json.encode(advice).decode() if args.json else _line(advice), flush=True
                )


def _line(advice: Advice) -> str:
    stamp = "" if advice.t is None else f"t={advice.t:.2f}  "
    subject = "" if advice.id is None else f"{printable(advice.id)}: "
    words = instruction(advice).replace(advice.action, advice.action.upper(), 1)
    return f"{stamp}{words}  {subject}{advice.reason}"
