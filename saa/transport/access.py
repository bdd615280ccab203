"""Who may reach a process. Nothing listens beyond this computer without keys or a waiver."""

import ipaddress
import re
from dataclasses import dataclass, field

from saa.errors import UserError

_TCP_HOST = re.compile(r"tcp://(?:\[([^\]]+)\]|([^:;]+))(?::[^:;]*)?")


def is_loopback(host: str) -> bool:
    """Names are not looked up, since the answer might differ at the moment of binding."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def is_local(address: str) -> bool:
    """Whether a ZeroMQ address is surely out of other computers' reach."""
    if address.startswith(("ipc://", "inproc://")):
        return True
    match = _TCP_HOST.fullmatch(address)
    return match is not None and is_loopback(match[1] or match[2])


def check_keyless_listener(what: str, host: str, *, insecure: bool) -> None:
    """The rule for a listener that is not ZeroMQ, and so has no keys to offer."""
    if not (insecure or is_loopback(host)):
        raise UserError(
            f"cannot listen on {what}: it is not a loopback address, and keys cannot protect it. "
            "Use 127.0.0.1 and a tunnel, or give --insecure to let anyone in"
        )


@dataclass(frozen=True)
class Access:
    """With a secret key, only the allowed public keys get in, on any address and waiver or not."""

    secret_key: bytes | None = field(default=None, repr=False)
    allowed: frozenset[bytes] = frozenset()
    insecure: bool = False

    def check(self, address: str) -> None:
        """Raise UserError unless this ZeroMQ address may be bound."""
        # ZeroMQ refuses what has no transport, and that error says more.
        if self.secret_key or self.insecure or is_local(address) or "://" not in address:
            return
        raise UserError(
            f"cannot bind {address}: it is not a loopback address. Give --key and --allow to admit "
            "only known clients (see `saa keygen`), or --insecure to let anyone in"
        )
