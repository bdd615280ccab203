"""Standard normal numbers, made in vector lanes.

Drawing normals one at a time would cost more than the rest of a sample. Here SplitMix64 hashes a
counter, so that lanes are independent of each other, and Box–Muller turns each 64-bit word into
two normals with polynomials in place of library calls. The radius has 40 bits, so the tails
reach 7.5 standard deviations. Values have single precision.
"""

import functools
import math
from typing import Any

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from estimators.jit import Floats32, compile_c_function, inlined, kernel

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_f32 = np.float32


def new_counter(rng: np.random.Generator) -> NDArray[np.uint64]:
    """Start a stream at a point chosen by the caller's generator."""
    return rng.bit_generator.random_raw(1)


@inlined
def _hash(counter: np.uint64) -> np.uint64:
    word = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def _log(value: np.float32) -> np.float32:
    """Split off the power of two, then use the series of atanh on [√½, √2)."""
    bits = _f32(value).view(np.int32)
    exponent = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    mantissa = np.int32(bits - np.int32(exponent << np.int32(23))).view(np.float32)
    ratio = (mantissa - _f32(1)) / (mantissa + _f32(1))
    square = ratio * ratio
    series = _f32(2) + square * (_f32(2 / 3) + square * (_f32(2 / 5) + square * _f32(2 / 7)))
    return _f32(_f32(exponent) * _f32(math.log(2)) + ratio * series)


@inlined
def _sine_and_cosine(half_angle: np.float32) -> tuple[np.float32, np.float32]:
    """Of twice `half_angle`, which lies within ±π/2, where the Taylor series are short."""
    square = half_angle * half_angle
    sine = _f32(1 / 362880) + square * _f32(-1 / 39916800)
    sine = _f32(1 / 120) + square * (_f32(-1 / 5040) + square * sine)
    sine = half_angle * (_f32(1) + square * (_f32(-1 / 6) + square * sine))
    cosine = _f32(1 / 40320) + square * (_f32(-1 / 3628800) + square * _f32(1 / 479001600))
    cosine = _f32(1 / 24) + square * (_f32(-1 / 720) + square * cosine)
    cosine = _f32(1) + square * (_f32(-1 / 2) + square * cosine)
    return _f32(2) * sine * cosine, cosine * cosine - sine * sine


@kernel
def fill_normals(counter: NDArray[np.uint64], normals: Floats32) -> None:
    """Fill a contiguous array of even size, and move the stream on."""
    flat = normals.reshape(-1)
    pairs = flat.size // 2
    first, second = flat[:pairs], flat[pairs:]
    start = counter[0]
    for pair in range(pairs):
        word = _hash(start + np.uint64(pair) * _GOLDEN_GAMMA)
        high = _f32(np.int32(word >> np.uint64(33)))
        low = _f32(np.int32((word >> np.uint64(24)) & np.uint64(0x1FF))) + _f32(0.5)
        uniform = high * _f32(2.0**-31) + low * _f32(2.0**-40)
        radius = np.sqrt(abs(_f32(2) * _log(uniform)))
        turn = _f32(np.int32(word & np.uint64(0xFFFFFF))) - _f32(2.0**23 - 0.5)
        sine, cosine = _sine_and_cosine(turn * _f32(math.pi * 2.0**-24))
        first[pair] = radius * cosine
        second[pair] = radius * sine
    counter[0] = start + np.uint64(pairs) * _GOLDEN_GAMMA


def _fill_at(counter_at: Any, normals_at: Any, size: int) -> None:
    fill_normals(numba.carray(counter_at, 1), numba.carray(normals_at, size))


@functools.cache
def normals_function() -> Any:
    """`fill_normals` for the kernels of other files, with the array's size as a third argument."""
    pointers = types.CPointer(types.uint64), types.CPointer(types.float32)
    return compile_c_function(_fill_at, types.void(*pointers, types.int64))
