"""`saa keygen`."""

import argparse
import os
from pathlib import Path

from saa.commands import options
from saa.text import printable


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "keygen", "make key pairs for a service and its clients")
    parser.add_argument(
        "names",
        nargs="+",
        type=_name,
        metavar="NAME",
        help="writes NAME.key to hand out and NAME.key_secret to keep; NAME may have a folder",
    )
    parser.set_defaults(run=_run)


def _name(text: str) -> Path:
    if os.path.basename(text) in ("", ".", ".."):
        raise argparse.ArgumentTypeError(f"expected a name such as keys/radar, not {text!r}")
    return Path(text)


def _run(args: argparse.Namespace) -> None:
    from saa.transport.keys import write_key_pairs

    for path in write_key_pairs(args.names):
        print(printable(str(path)))
