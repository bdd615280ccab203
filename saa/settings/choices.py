"""Settings that take one of a few words. Letter case does not matter, and a mistake lists them."""

import functools
from collections.abc import Iterable
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

_Table = TypeVar("_Table")
_type_info = functools.cache(inspect.type_info)


def as_listed(value: Any, choices: Iterable[object]) -> Any:
    """The choice that differs from the value only in letter case, or else the value."""
    if not isinstance(value, str) or value in choices:
        return value
    words = (one for one in choices if isinstance(one, str))
    return next((word for word in words if word.casefold() == value.casefold()), value)


def with_listed_words(table: Any, kind: type) -> Any:
    """A copy with each word spelt as its `Literal` has it. Raises msgspec.ValidationError."""
    return _respelt(table, _type_info(kind), "$")


def convert_table(table: Any, kind: type[_Table]) -> _Table:
    """As `msgspec.convert`, for what a person wrote."""
    return msgspec.convert(with_listed_words(table, kind), kind)


def _respelt(value: Any, kind: inspect.Type, path: str) -> Any:
    """All other mistakes are left for msgspec to name."""
    match kind, value:
        case inspect.LiteralType(values=choices), _:
            if (word := as_listed(value, choices)) in choices:
                return word
            raise msgspec.ValidationError(
                f"{value!r:.60} is not one of {', '.join(map(str, choices))} - at `{path}`"
            )
        case inspect.UnionType(types=(only, inspect.NoneType())), _ if value is not None:
            return _respelt(value, only, path)
        case inspect.StructType(fields=fields), dict():
            return value | {
                one.name: _respelt(value[one.name], one.type, f"{path}.{one.name}")
                for one in fields
                if one.name in value
            }
        case inspect.VarTupleType(item_type=item), list() | tuple():
            return [_respelt(one, item, f"{path}[{index}]") for index, one in enumerate(value)]
    return value
