"""CURVE key files, in ZeroMQ's certificate format: NAME.key and NAME.key_secret."""

import contextlib
import logging
import os
import re
import stat
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import zmq

from saa.errors import UserError
from saa.text import printable

_log = logging.getLogger(__name__)

KeyFile: TypeAlias = str | os.PathLike[str]

_PUBLIC_SUFFIX, _SECRET_SUFFIX = ".key", ".key_secret"
_Z85_KEY = re.compile(rb"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


@dataclass(frozen=True)
class ClientKeys:
    """A client's own secret key, and the public key of the one server that it will talk to."""

    secret: bytes = field(repr=False)
    server: bytes


def read_client_keys(key: KeyFile | None, server_key: KeyFile | None) -> ClientKeys | None:
    if key is None and server_key is None:
        return None
    if key is None or server_key is None:
        raise UserError("give both `key` and `server_key`, or neither")
    return ClientKeys(read_secret_key(Path(key)), read_public_key(Path(server_key)))


def read_public_key(path: Path) -> bytes:
    return _read_pair(path)[0]


def read_secret_key(path: Path) -> bytes:
    public, secret = _read_pair(path)
    if secret is None:
        raise UserError(f"{path} holds no secret key: give the file that ends in {_SECRET_SUFFIX}")
    if _public_half(secret) != public:
        raise UserError(f"{path} is damaged: its two keys do not belong together")
    if path.stat().st_mode & stat.S_IROTH:
        _log.warning("anyone can read the secret key %s: chmod 600 it", printable(str(path)))
    return secret


def read_public_keys(paths: Iterable[Path]) -> frozenset[bytes]:
    """The keys in these files, and in the public key files of these folders."""
    files: list[Path] = []
    for path in paths:
        try:
            files += [file for file in path.iterdir() if file.suffix == _PUBLIC_SUFFIX]
        except NotADirectoryError:
            files.append(path)
        except OSError as error:
            raise UserError(f"cannot read {path}: {error.strerror}") from None
    return frozenset(map(read_public_key, files))


def write_key_pairs(names: Iterable[Path]) -> list[Path]:
    """Write every file or none. A file that exists is never replaced."""
    written = []
    with contextlib.ExitStack() as undo:
        for name in names:
            public, secret = (key.decode() for key in zmq.curve_keypair())
            keys = f'metadata\ncurve\n    public-key = "{public}"\n'
            secret_text = f'# Keep this file secret.\n{keys}    secret-key = "{secret}"\n'
            for suffix, text, mode in (
                (_PUBLIC_SUFFIX, keys, 0o644),
                (_SECRET_SUFFIX, secret_text, 0o600),
            ):
                written.append(Path(f"{name}{suffix}"))
                _create(written[-1], text, mode, undo)
        undo.pop_all()
    return written


def _create(path: Path, text: str, mode: int, undo: contextlib.ExitStack) -> None:
    try:
        # The mode is set on creation, so that there is no moment at which others could open it.
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        undo.callback(path.unlink)
        with open(descriptor, "w", encoding="ascii") as file:
            file.write(text)
    except FileExistsError:
        raise UserError(f"{path} exists: choose another name, or remove it first") from None
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None


def _read_pair(path: Path) -> tuple[bytes, bytes | None]:
    # It brings asyncio with it, which a process without keys should not have to load.
    from zmq.auth import load_certificate

    try:
        path.stat()  # For the true cause, which `load_certificate` hides.
        pair = load_certificate(path)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, IndexError):
        pair = (b"", None)
    if not all(_is_key(key) for key in pair if key is not None):
        raise UserError(f"{path} is not a key file: make one with `saa keygen`")
    return pair


def _is_key(text: bytes) -> bool:
    return bool(_Z85_KEY.fullmatch(text)) and _public_half(text) is not None


def _public_half(secret: bytes) -> bytes | None:
    try:
        return zmq.curve_public(secret)
    except zmq.ZMQError:  # Not every 40 characters of Z85 stand for 32 bytes.
        return None
