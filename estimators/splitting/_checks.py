"""Checks of settings, and of what a user's functions return."""

import copy
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def check_count(name: str, value: object, least: int = 1) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")


def started(states: object, count: int) -> NDArray[Any]:
    if not isinstance(states, np.ndarray) or states.shape[:1] != (count,):
        raise ValueError(f"start must return an array of {count} particles, not {_kind(states)}")
    # It may be a read-only view, or an array that the process uses again.
    states = states.copy()
    if states.dtype == object and len({id(each) for each in states.flat}) < states.size:
        # np.full(count, template) repeats one object, which would take every particle's steps.
        for index in range(count):
            states[index] = copy.deepcopy(states[index])
    return states


def changed(name: str, states: object, before: NDArray[Any]) -> NDArray[Any]:
    """The states that `name` returned, which must fit where those `before` were."""
    if (
        not isinstance(states, np.ndarray)
        or states.shape != before.shape
        or not np.can_cast(states.dtype, before.dtype, "same_kind")
    ):
        raise ValueError(
            f"{name} must return states like those from start, {_kind(before)}, not {_kind(states)}"
        )
    return states


def one_each(name: str, values: ArrayLike, count: int) -> NDArray[np.float64]:
    array = np.asarray(values, dtype=float)
    if array.shape != (count,):
        raise ValueError(f"{name} must give one value a particle, ({count},), not {array.shape}")
    if np.isnan(array).any():
        raise ValueError(f"{name} gave NaN")
    return array


def whole_each(
    name: str, values: ArrayLike, count: int, least: int, most: int | NDArray[np.int64]
) -> NDArray[np.int64]:
    array = one_each(name, values, count)
    wrong = (array < least) | (array > most) | (array != np.floor(array))
    if wrong.any():
        limit = np.broadcast_to(most, count)[wrong][0]
        raise ValueError(
            f"{name} must give a whole number from {least} to {limit}, not {array[wrong][0]:g}"
        )
    return array.astype(np.int64)


def _kind(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype} of shape {value.shape}"
    return f"a {type(value).__name__}"
