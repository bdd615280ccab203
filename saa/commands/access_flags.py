"""The flags for keys and for listening beyond loopback."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from saa.errors import UserError
from saa.transport.access import Access

if TYPE_CHECKING:
    from saa.transport.keys import ClientKeys

_log = logging.getLogger(__name__)

# The flags that `--key` works with, and each one's own help.
_PEER_FLAGS = {
    "server_key": "the service's public key",
    "advice_key": "the public key of `saa avoid --publish`",
    "allow": "a client's public key, or a folder of them; repeatable",
}


def add_flags(parser: argparse.ArgumentParser, *peers: str, insecure: bool = False) -> None:
    """Add `--key`, and those of `_PEER_FLAGS` that are named."""
    add = parser.add_argument_group("access").add_argument
    add("--key", type=Path, metavar="FILE.key_secret", help="our secret key, from `saa keygen`")
    for name in peers:
        action, metavar = ("append", "PATH") if name == "allow" else ("store", "FILE.key")
        add(_flag(name), action=action, type=Path, metavar=metavar, help=_PEER_FLAGS[name])
    if insecure:
        add("--insecure", action="store_true", help="let it listen beyond loopback with no keys")


def client_keys(args: argparse.Namespace, peer: str = "server_key") -> "ClientKeys | None":
    """The keys for connecting to one peer, or None to connect without."""
    from saa.transport.keys import read_client_keys

    _check(args)
    return read_client_keys(args.key, getattr(args, peer)) if getattr(args, peer) else None


def access_to(args: argparse.Namespace, *addresses: str) -> Access:
    """Who may connect to us. Raises UserError if one of the addresses may not be bound."""
    from saa.transport.keys import read_public_keys, read_secret_key

    _check(args)
    access = Access(insecure=args.insecure)
    if args.allow:
        access = Access(read_secret_key(args.key), read_public_keys(args.allow))
        if not access.allowed:
            _log.warning("--allow has no file that ends in .key, so no client can connect")
    for address in addresses:
        access.check(address)
    return access


def _check(args: argparse.Namespace) -> None:
    offered = [name for name in _PEER_FLAGS if name in args]
    given = [name for name in offered if getattr(args, name)]
    if given and not args.key:
        raise UserError(f"{_flag(given[0])} needs --key, our own secret key: see `saa keygen`")
    if args.key and not given:
        raise UserError(f"--key needs {' or '.join(map(_flag, offered))}, to say whom to trust")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
