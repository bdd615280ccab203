"""What code is running. Runs of other code are never mixed with this code's."""

import functools
import hashlib
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

_PACKAGES = ("estimators", "saa", "sim")
_NUMERICAL_LIBRARIES = ("numba", "numpy", "scipy")


@functools.cache
def code_versions() -> dict[str, str]:
    """Our version with a digest of the source, since a checkout changes under one version."""
    root = Path(__file__).parents[2]
    digest = hashlib.sha256()
    paths = (path for package in _PACKAGES for path in (root / package).rglob("[!.]*.py"))
    for name in sorted(path.relative_to(root).as_posix() for path in paths):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    ours = f"{metadata.version('saa')}+{digest.hexdigest()[:12]}"
    return {"saa": ours} | {name: metadata.version(name) for name in _NUMERICAL_LIBRARIES}


def first_difference(theirs: object, ours: object, name: str = "") -> str | None:
    """As in "zone.name is 'suas' there and 'nmac' here", or None if the two are equal."""
    if isinstance(theirs, Mapping) and isinstance(ours, Mapping):
        differences = (
            first_difference(theirs.get(key), ours.get(key), f"{name}.{key}" if name else key)
            for key in {**ours, **theirs}
        )
        return next(filter(None, differences), None)
    # As text, so that NaN equals itself.
    return None if repr(theirs) == repr(ours) else f"{name} is {theirs!r} there and {ours!r} here"
