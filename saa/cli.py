"""The `saa` command: finds the subcommands, and turns a user's mistake into one line."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import Any, NoReturn

from saa.commands import (
    avoid,
    bridge,
    compile,
    display,
    estimate,
    export,
    keygen,
    logs,
    replay,
    serve,
    supervise,
    watch,
)
from saa.errors import USER_ERROR_STATUS, UserError
from saa.settings.choices import as_listed
from saa.text import printable

_INTERRUPTED_STATUS = 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: object) -> None:
        # An abbreviation that works today would break when a later flag shares its letters.
        super().__init__(allow_abbrev=False, **options)  # type: ignore[arg-type]

    def _get_value(self, action: argparse.Action, arg_string: str) -> Any:
        # argparse has no public hook that reaches the flags of every group. A subcommand's action
        # is given all the words after it too, and those may be the names of files.
        if action.choices and action.nargs != argparse.PARSER:
            arg_string = as_listed(arg_string, action.choices)
        return super()._get_value(action, arg_string)

    def error(self, message: str) -> NoReturn:
        self.exit(USER_ERROR_STATUS, f"{self.prog}: {printable(message)} (see --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="saa", description="Sense and avoid: the probability of conflict, in real time."
    )
    parser.add_argument("--version", action="version", version=f"saa {metadata.version('saa')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for module in (
        serve,
        supervise,
        replay,
        export,
        estimate,
        avoid,
        watch,
        display,
        bridge,
        keygen,
        compile,
    ):
        module.add_command(commands)
    for entry in metadata.entry_points(group="saa.commands"):
        entry.load()(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one subcommand, and return the exit status."""
    logs.open_closed_streams()
    args = build_parser().parse_args(arguments)
    log = logs.start_logging(args.command, getattr(args, "log_format", None))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status: int | None = args.run(args)
        sys.stdout.flush()
        return status or 0
    except UserError as error:
        log.handle(logs.record(logging.ERROR, printable(str(error))))
        return USER_ERROR_STATUS
    except KeyboardInterrupt:
        return _INTERRUPTED_STATUS
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
