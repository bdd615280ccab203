"""Results as JSON. Every result takes this road, so a resumed job sees what a fresh one does."""

import json
from typing import Any, TypeVar, get_origin

import msgspec

_Value = TypeVar("_Value")


def to_json(value: object) -> str:
    """Floats keep every digit. Infinity and NaN are spelt as Python's `json` spells them."""
    return json.dumps(msgspec.to_builtins(value, enc_hook=_from_numpy), separators=(",", ":"))


def from_json(text: str, kind: type[_Value]) -> _Value:
    return msgspec.convert(json.loads(text), kind, dec_hook=_to_numpy, str_keys=True)


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"a journal cannot hold a {type(value).__name__}")
    return value.tolist()


def _to_numpy(kind: type, value: Any) -> Any:
    import numpy as np

    if (get_origin(kind) or kind) is not np.ndarray:
        raise TypeError(f"a journal cannot hold a {kind}")
    return np.array(value)
