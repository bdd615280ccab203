"""How kernels are compiled, and how one kernel calls a performance function.

That call goes through an address, so that one compiled estimator serves every model.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from estimators._cache import disk_cache

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Integers = NDArray[np.int64]

_Number = TypeVar("_Number", float, np.float32)
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Rows are padded to this many samples, so that vector loops need no scalar tail.
LANES = 8

# Infinity and NaN keep their meaning; division by zero does not branch, so loops vectorise.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "nsz", "reassoc"},
    "error_model": "numpy",
}
# Kernels release the interpreter's lock, so that runs on two threads use two cores.
_KERNEL_OPTIONS = _OPTIONS | {"nogil": True}

_DOUBLES, _SINGLES = types.CPointer(types.float64), types.CPointer(types.float32)
# (parameters, points[dimension, width], samples in use, width, responses[width])
_RESPONSE_SIGNATURE = types.void(_DOUBLES, _SINGLES, types.int64, types.int64, _DOUBLES)


def kernel(function: _Function) -> _Function:
    """Compile on first use, with the machine code cached on disk where a folder is writable."""
    compiled = numba.njit(**_KERNEL_OPTIONS)(function)
    compiled._cache = disk_cache(function)
    return cast(_Function, compiled)


def can_keep_kernels() -> bool:
    """Whether there is a writable folder for their machine code."""
    return disk_cache(can_keep_kernels).cache_path is not None


def inlined(function: _Function) -> _Function:
    """A scalar helper that LLVM must merge into its caller's loop, or that loop stays scalar."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def shared(function: _Function) -> _Function:
    """It stays plain Python for Python, and is compiled into any kernel that calls it."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


@shared
def padded(count: int) -> int:
    """Round up to a whole number of vector lanes."""
    return -(-count // LANES) * LANES


@inlined
def clamp(value: _Number, low: _Number, high: _Number) -> _Number:
    """Without branches, so that the caller's loop vectorises."""
    value = value if value > low else low
    return value if value < high else high


def compile_response(function: Callable[..., None]) -> Any:
    """Compile a performance function to a C function. Its `address` goes to `call_response`."""
    # As `numba.cfunc` does, which leaves no moment for choosing the cache.
    signature = _RESPONSE_SIGNATURE.args, _RESPONSE_SIGNATURE.return_type
    compiled: Any = CFunc(function, signature, {}, dict(_OPTIONS))
    compiled._cache = disk_cache(function)
    compiled.compile()
    return compiled


def _call_address(_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        plain = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
        ]
        function_type = ir.FunctionType(ir.VoidType(), [value.type for value in plain])
        builder.call(builder.inttoptr(values[0], function_type.as_pointer()), plain)

    return types.void(types.int64, arguments), generate


# call_address(address, arguments), from inside a kernel. Contiguous arrays go as pointers.
call_address: Callable[[int, tuple[Any, ...]], None] = intrinsic(_call_address)


@inlined
def call_response(
    address: int, parameters: Floats, points: Floats32, count: int, responses: Floats
) -> None:
    """From inside a kernel: evaluate the first `count` columns of `points`."""
    call_address(address, (parameters, points, np.int64(count), responses.size, responses))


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


def _bit_count(_context: Any, value: Any) -> Any:
    return value(value), lambda _context, builder, _signature, values: builder.ctpop(values[0])


# bit_count(integer), from inside a kernel.
bit_count: Callable[[np.int32], np.int32] = intrinsic(_bit_count)
