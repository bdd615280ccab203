"""`saa onboard` and `saa check`."""

import argparse
from pathlib import Path

from saa.commands import options
from saa.text import printable

_WAIT_S = 0.05


def add_command(commands: options.Commands) -> None:
    summary = "run the service, the links and the consumer from one file, and keep them running"
    onboard = options.add_parser(commands, "onboard", summary)
    check = options.add_parser(commands, "check", "check the links and this computer before flight")
    for parser, run in ((onboard, _run), (check, _check)):
        parser.add_argument(
            "--config",
            type=Path,
            required=True,
            metavar="FILE.toml",
            help="settings, with an [onboard] table",
        )
        parser.set_defaults(run=run)
    options.add_log_flag(onboard)


def _run(args: argparse.Namespace) -> None:
    from saa.onboard.config import read_onboard
    from saa.onboard.parts import supervised

    should_stop = options.stop_check()
    with supervised(*read_onboard(args.config), args.log_format) as supervisor:
        while not should_stop():
            supervisor.attend(_WAIT_S)


def _check(args: argparse.Namespace) -> int:
    from saa.onboard.check import check
    from saa.onboard.config import read_onboard

    verdicts = list(check(*read_onboard(args.config)))
    width = max(len(one.subject) for one in verdicts)
    for grade, subject, text in verdicts:
        print(printable(f"{grade:4}  {subject:{width}}  {text}"))
    failures = sum(one.grade == "FAIL" for one in verdicts)
    print(f"NOT READY: {failures} to mend" if failures else "Ready")
    return 1 if failures else 0
