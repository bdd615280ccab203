"""numba's disk cache, made so that no fault of the disk can stop a program from starting."""

import contextlib
import functools
import warnings
from collections.abc import Callable
from typing import Any

from numba.core.caching import FunctionCache, NullCache


def disk_cache(function: Callable[..., Any]) -> Any:
    """What `cache=True` would give a compiled function as its `_cache`."""
    try:
        return _ForgivingCache(function)
    except RuntimeError:
        _warn_once("no folder is writable")
        return NullCache()


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A file that a power cut left damaged can raise nearly anything.
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            # The index is written first, and may now name the machine code of an older source.
            self._forget()
            _warn_once(getattr(error, "strerror", None) or "the cache is damaged")

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            self.flush()


@functools.cache
def _warn_once(cause: str) -> None:
    warnings.warn(
        f"compiled kernels cannot be kept ({cause}), so every start is slow: "
        "set NUMBA_CACHE_DIR to a writable folder",
        RuntimeWarning,
        stacklevel=1,
    )
