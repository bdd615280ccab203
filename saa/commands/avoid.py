"""`saa avoid`, the reference consumer."""

import argparse
import contextlib
from pathlib import Path

import msgspec

from saa.commands import access_flags, listen, options
from saa.errors import UserError
from saa.messages import DEFAULT_ADVICE_ADDRESS, Advice, pack
from saa.text import instruction, printable


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "avoid", "turn reports into advice, a line a change")
    listen.add_flags(parser)
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON lines")
    add("--config", type=Path, metavar="FILE.toml", help="settings, for the ownship's limits")
    options.add_vehicle_flag(add)
    add(
        "--publish",
        nargs="?",
        const=DEFAULT_ADVICE_ADDRESS,
        metavar="ADDR",
        help="also bind a PUB socket, and send the advice for every report (default %(const)s)",
    )
    access_flags.add_flags(parser, "server_key", "allow", insecure=True)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    limits = options.settings_from(args).avoidance
    if (args.allow or args.insecure) and not args.publish:
        raise UserError("--allow and --insecure have no effect without --publish")
    access = access_flags.access_to(args, *filter(None, [args.publish]))

    from saa.advice import Advisor
    from saa.advice.advisor import is_news
    from saa.transport.authentication import publisher

    with contextlib.ExitStack() as stack:
        output = stack.enter_context(publisher(args.publish, access)) if args.publish else None
        advisor = Advisor(limits)
        shown: Advice | None = None
        for report, is_restart in listen.listen(args):
            if is_restart:
                shown = None
            advice = advisor.advise(report) if report else advisor.in_silence(args.silence)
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
