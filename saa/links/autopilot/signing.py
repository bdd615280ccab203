"""MAVLink 2 signatures, by which a link's two ends know each other's messages."""

import hashlib
import hmac
import re
import time
from pathlib import Path

from saa.errors import UserError
from saa.text import read_text

# Stamps count tens of microseconds from the start of 2015.
_EPOCH_T, _TICKS_A_SECOND = 1_420_070_400, 100_000
_OLDEST_NEW_STREAM_TICKS = 60 * _TICKS_A_SECOND
_V2, _SIGNED = 0xFD, 1


def read_signing_key(path: Path) -> bytes:
    """64 hexadecimal digits, or else a passphrase, which is hashed as ground stations do."""
    text = read_text(path).strip()
    if not text or "\n" in text:
        raise UserError(f"{path} should be one line: a passphrase, or 64 hexadecimal digits")
    if re.fullmatch("[0-9A-Fa-f]{64}", text):
        return bytes.fromhex(text)
    return hashlib.sha256(text.encode()).digest()


class Signing:
    """pymavlink's check notes a stamp before it knows it for true, so a forgery mutes a link."""

    def __init__(self, key: bytes) -> None:
        self.key = key
        self._stamp = 0
        self._streams: dict[tuple[int, ...], int] = {}

    def next_stamp(self) -> int:
        self._stamp = max(self._stamp + 1, round((time.time() - _EPOCH_T) * _TICKS_A_SECOND))
        return self._stamp

    def accepts(self, frame: bytes) -> bool:
        """Whether it is signed with the key, and is not an old frame sent again."""
        if frame[0] != _V2 or not frame[2] & _SIGNED:
            return False
        if not hmac.compare_digest(hashlib.sha256(self.key + frame[:-6]).digest()[:6], frame[-6:]):
            return False
        stream, stamp = (frame[-13], frame[5], frame[6]), int.from_bytes(frame[-12:-6], "little")
        if stream not in self._streams:
            self._streams[stream] = self.next_stamp() - _OLDEST_NEW_STREAM_TICKS
        if stamp <= self._streams[stream]:
            return False
        self._streams[stream], self._stamp = stamp, max(self._stamp, stamp)
        return True
