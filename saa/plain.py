"""Users of the library pass numpy values, which msgspec does not take."""

import datetime
from typing import Any

import msgspec

# Left for validation to refuse. They would otherwise turn into text, bytes as base64.
_NOT_TEXT = (bytes, bytearray, datetime.date, datetime.datetime, datetime.time)


def to_plain(value: object) -> Any:
    """A copy with records as maps, and no numpy values. Raises TypeError if it cannot."""
    return msgspec.to_builtins(value, builtin_types=_NOT_TEXT, enc_hook=_from_numpy)


def _from_numpy(value: Any) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"expected numbers, text or lists, not a {type(value).__name__}")
