"""Functions of single precision without branches or library calls, so that loops vectorise."""

import math

import numpy as np

from estimators.jit import clamp, inlined

_f, _i = np.float32, np.int32


@inlined
def least(a: np.float32, b: np.float32) -> np.float32:
    return a if a < b else b


@inlined
def most(a: np.float32, b: np.float32) -> np.float32:
    return a if a > b else b


@inlined
def log(value: np.float32) -> np.float32:
    """Split off the power of two, then use the series of atanh on [√½, √2). 0 gives −88."""
    bits = _f(value).view(np.int32)
    exponent = _i(_i(bits - _i(0x3F3504F3)) >> _i(23))
    mantissa = _i(bits - _i(exponent << _i(23))).view(np.float32)
    ratio = (mantissa - _f(1)) / (mantissa + _f(1))
    square = ratio * ratio
    series = _f(2) + square * (_f(2 / 3) + square * (_f(2 / 5) + square * _f(2 / 7)))
    return _f(_f(exponent) * _f(math.log(2)) + ratio * series)


@inlined
def exp(value: np.float32) -> np.float32:
    """To 1e-5. It levels off at ±60, which leaves room for products with no slow subnormals."""
    twos = clamp(value, _f(-60), _f(60)) * _f(1 / math.log(2))
    biased = _i(twos + _f(127.5))
    x = (twos - _f(_i(biased - _i(127)))) * _f(math.log(2))
    series = _f(1 / 6) + x * (_f(1 / 24) + x * _f(1 / 120))
    return _f(
        _i(biased << _i(23)).view(np.float32) * (_f(1) + x * (_f(1) + x * (_f(0.5) + x * series)))
    )


@inlined
def normal_tail(sigmas: np.float32) -> np.float32:
    """The chance that a standard normal number is above `abs(sigmas)`, to 1e-4 of that chance."""
    x = clamp(abs(sigmas), _f(0), _f(10.9))
    t = _f(1) / (_f(1) + _f(0.25) * x)
    ratio = _f(0.18202504) + t * (_f(-0.10568334) + t * _f(0.24231438))
    return _f(exp(_f(-0.5) * x * x) * t * (_f(0.10144618) + t * (_f(0.07989772) + t * ratio)))


@inlined
def normal_between(low: np.float32, high: np.float32) -> np.float32:
    """The chance that a standard normal number lies between the two, or 0 if `low` is higher."""
    below, above = normal_tail(low), normal_tail(high)
    chance = _f(1) - below - above if low * high < 0 else abs(below - above)
    return _f(chance if low < high else _f(0))
