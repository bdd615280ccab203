"""How kernels are compiled, and how one kernel calls a performance function.

numba notices a change only in the file of the cached function. So no kernel calls a kernel of
another file by name: a performance function is called through its address.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Integers = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Rows are padded to this many samples, so that vector loops need no scalar tail.
LANES = 8

# Infinity and NaN keep their meaning; division by zero does not branch, so loops vectorise.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "nsz", "reassoc"},
    "error_model": "numpy",
}

_DOUBLES = types.CPointer(types.float64)
# (parameters, points[dimension, width], samples in use, width, responses[width])
_RESPONSE_SIGNATURE = types.void(_DOUBLES, _DOUBLES, types.int64, types.int64, _DOUBLES)


def padded(count: int) -> int:
    """Round up to a whole number of vector lanes."""
    return -(-count // LANES) * LANES


def kernel(function: _Function) -> _Function:
    """Compile on first use, with the machine code cached on disk where a folder is writable."""
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A scalar helper that LLVM must merge into its caller's loop, or that loop stays scalar."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def compile_response(function: Callable[..., None]) -> Any:
    """Compile a performance function to a C function. Its `address` goes to `call_response`."""
    try:
        return numba.cfunc(_RESPONSE_SIGNATURE, cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.cfunc(_RESPONSE_SIGNATURE, **_OPTIONS)(function)


def _call_response(
    _context: Any, address: Any, parameters: Any, points: Any, count: Any, responses: Any
) -> Any:
    signature = types.void(types.int64, parameters, points, types.int64, responses)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        parameters_array, points_array, responses_array = (
            context.make_array(signature.args[index])(context, builder, values[index])
            for index in (1, 2, 4)
        )
        doubles, integer = ir.DoubleType().as_pointer(), ir.IntType(64)
        function_type = ir.FunctionType(
            ir.VoidType(), [doubles, doubles, integer, integer, doubles]
        )
        builder.call(
            builder.inttoptr(values[0], function_type.as_pointer()),
            [
                parameters_array.data,
                points_array.data,
                values[3],
                responses_array.nitems,
                responses_array.data,
            ],
        )

    return signature, generate


# call_response(address, parameters, points, count, responses), from inside a kernel.
call_response: Callable[[int, Floats, Floats, int, Floats], None] = intrinsic(_call_response)


def _stack_floats(_context: Any, count: Any) -> Any:
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(_context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        memory = cgutils.alloca_once(builder, ir.FloatType(), size=count.literal_value)
        memory.align = 64
        return memory

    return types.CPointer(types.float32)(count), generate


# stack_floats(CONSTANT), from inside a kernel: scratch memory that costs no allocation.
stack_floats: Callable[[int], Any] = intrinsic(prefer_literal=True)(_stack_floats)
