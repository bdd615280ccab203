"""Standard normal numbers, made in vector lanes.

Drawing normals one at a time would cost more than the rest of a sample. Here each call takes a key
from SplitMix64, and a keyed 32-bit hash of its index gives each pair of normals 64 bits. Few
processors multiply 64-bit words in vector lanes. Box–Muller does the rest, with polynomials in
place of library calls. The radius has 40 bits, so the tails reach 7.5 standard deviations.
"""

import math

import numpy as np
from numpy.typing import NDArray

from estimators.jit import Floats32, inlined, kernel
from estimators.vector_math import log

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_f32, _u32 = np.float32, np.uint32


def new_counter(rng: np.random.Generator) -> NDArray[np.uint64]:
    """Start a stream at a point chosen by the caller's generator."""
    return rng.bit_generator.random_raw(1)


@inlined
def _next_word(counter: NDArray[np.uint64]) -> np.uint64:
    counter[0] += _GOLDEN_GAMMA
    word: np.uint64 = (counter[0] ^ (counter[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def uniform(counter: NDArray[np.uint64]) -> float:
    """One number from 0 up to 1."""
    return float(_next_word(counter) >> np.uint64(11)) * 2.0**-53


@inlined
def _stir(word: np.uint32, shift: int, factor: int) -> np.uint32:
    """One round of Wellons's integer hashes."""
    return _u32(_u32(word ^ (word >> _u32(shift))) * _u32(factor))


@inlined
def _words(index: np.uint32, key: np.uint32) -> tuple[np.uint32, np.uint32]:
    first = _stir(_stir(_stir(index, 17, 0xED5AD4BB), 11, 0xAC4C1B51), 15, 0x31848BAB)
    first = _stir(first, 14, 1)
    return first, _stir(_stir(_stir(_u32(first ^ key), 16, 0x21F0AAAD), 15, 0x735A2D97), 15, 1)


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
    key = _next_word(counter)
    start, other_key = _u32(key), _u32(key >> np.uint64(32))
    # In one loop each step would wait for the last, and that takes twice as long.
    for pair in range(pairs):
        word, other = _words(_u32(start + _u32(pair)), other_key)
        low = _f32(np.int32(_u32(word & _u32(1)) << _u32(8) | other >> _u32(24))) + _f32(0.5)
        first[pair] = _f32(np.int32(word >> _u32(1))) * _f32(2.0**-31) + low * _f32(2.0**-40)
        second[pair] = _f32(np.int32(other & _u32(0xFFFFFF))) - _f32(2.0**23 - 0.5)
    for pair in range(pairs):
        first[pair] = abs(_f32(2) * log(first[pair]))
    for pair in range(pairs):
        radius = np.sqrt(first[pair])
        sine, cosine = _sine_and_cosine(second[pair] * _f32(math.pi * 2.0**-24))
        first[pair], second[pair] = radius * cosine, radius * sine
