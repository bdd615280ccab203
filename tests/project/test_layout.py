"""The rules of the layout that import-linter, in `make lint`, cannot state."""

import ast
import sys
from collections import Counter

from tests.places import ROOT


def imported_by(package, but=""):
    names = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())) if path.name != but else ():
            if isinstance(node, ast.Import):
                names |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                names.add(node.module.split(".")[0])
    return names


def test_estimators_are_numerics_alone():
    names = imported_by("estimators")
    assert names - sys.stdlib_module_names == {"estimators", "llvmlite", "numba", "numpy", "scipy"}
    assert not imported_by("estimators", but="_cache.py") & {
        "time",
        "socket",
        "os",
        "pathlib",
        "io",
        "logging",
    }


def test_modules_share_a_name_only_where_they_share_a_job():
    packages = ("saa", "estimators", "sim")
    counts = Counter(path.stem for one in packages for path in (ROOT / one).rglob("*.py"))
    shared = {name for name, count in counts.items() if count > 1}
    assert shared <= {"__init__", "command", "printout", "results", "runner"}
