"""numba's disk cache, made so that it never runs stale code, and no disk fault stops a program.

numba notices a change only in a kernel's own file, though constants, options and helpers from other
files are compiled into it. So the cache is stamped with a digest of all those files.
"""

import ast
import contextlib
import functools
import hashlib
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

_PACKAGES = ("estimators", "saa", "sim")


def disk_cache(function: Callable[..., Any]) -> Any:
    """What `cache=True` would give a compiled function as its `_cache`."""
    try:
        return _ForgivingCache(function)
    except RuntimeError:
        _warn_once("no folder is writable")
        return NullCache()


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _source_digest(function.__module__)
        self._cache_file = IndexDataCacheFile(self._cache_path, self._impl.filename_base, stamp)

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


@functools.cache
def _source_digest(module: str) -> bytes:
    """Of the module, and of all of ours that it imports, directly or not."""
    files = [Path(sys.modules[module].__file__ or "")]
    for file in files:
        files += [other for other in _imports(file) if other not in files]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


@functools.cache
def _imports(file: Path) -> list[Path]:
    names = []
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            names += [node.module or "", *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    root = Path(__file__).parents[1]
    stems = [root.joinpath(*name.split(".")) for name in names if name.split(".")[0] in _PACKAGES]
    paths = (path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py"))
    return list(dict.fromkeys(path for path in paths if path.is_file()))
