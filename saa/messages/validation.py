"""Around msgspec's validation: plain values into it, and a cause from each of its complaints."""

import datetime
import math
import re
from collections.abc import Callable
from typing import Any

import msgpack
import msgspec

from saa.errors import Cause, MessageError

# A complaint may quote the sender's text, of any length.
_LONGEST_REASON = 300
_LONGEST_ARRAY = 10_000
_STEPS = re.compile(r"\.(\w+)|\[(\d+)\]")
_CAUSES: tuple[tuple[re.Pattern[str], Cause], ...] = (
    (re.compile(r"Object missing required field|give exactly one"), "missing_field"),
    (re.compile(r"Expected `[^`]*`, got |Expected `str` - at"), "wrong_type"),
)
_CAUSES_BY_PATH: dict[str, Cause] = {".type": "unknown_type", ".version": "wrong_version"}


def diagnose(complaint: str, get_fields: Callable[[], Any]) -> MessageError:
    """`get_fields` gives the decoded message. A flood is cheaper if it is seldom called."""
    problem, marker, path = complaint.rpartition(" - at `$")
    path = path.removesuffix("`") if marker else ""
    if not marker and complaint.startswith("Expected `object`, got "):
        return MessageError(f"expected a map, got {complaint.split('`')[3]}", "not_a_map")
    if problem.startswith(("Expected `float` <", "Expected `float` >")):
        value = _value_at(path, get_fields)
        if isinstance(value, float) and not math.isfinite(value):
            return MessageError(f"{value} is not a finite number - at `${path}`", "not_finite")
    by_text = (cause for pattern, cause in _CAUSES if pattern.match(complaint))
    cause = _CAUSES_BY_PATH.get(path) or next(by_text, "out_of_range")
    return MessageError(complaint[:_LONGEST_REASON], cause)


def _value_at(path: str, get_fields: Callable[[], Any]) -> object:
    try:
        value = get_fields()
        for key, index in _STEPS.findall(path):
            value = value[key or int(index)]
    except (MessageError, LookupError, TypeError):
        return None  # The message has another fault as well, further on.
    return value


# Left for validation to refuse. They would otherwise turn into text, bytes as base64.
_NOT_TEXT = (bytes, bytearray, datetime.date, datetime.datetime, datetime.time)


def to_plain(value: object) -> Any:
    """A copy with records as maps, and no numpy values, which msgspec refuses. Or TypeError."""
    return msgspec.to_builtins(value, builtin_types=_NOT_TEXT, enc_hook=from_numpy)


def from_numpy(value: Any) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"expected numbers, text or lists, not a {type(value).__name__}")


def unpack_map(frame: bytes) -> dict[str, Any]:
    """Decode a frame with no regard to its keys, or raise MessageError."""
    try:
        # Without a limit, nested arrays that only claim to be long are slow to refuse.
        fields = msgpack.unpackb(frame, max_array_len=min(len(frame), _LONGEST_ARRAY))
    except msgpack.StackError:
        raise MessageError("it is nested too deeply", "too_deep") from None
    except (ValueError, msgpack.UnpackException) as error:
        reason = f"not msgpack: {str(error) or type(error).__name__}"
        raise MessageError(reason, "not_msgpack") from None
    if not isinstance(fields, dict):
        raise MessageError(f"expected a map, got {type(fields).__name__}", "not_a_map")
    return fields
