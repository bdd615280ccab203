"""Imports point one way: sim to saa to estimators."""

import ast
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def imported_by(package):
    names = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                names.add(node.module.split(".")[0])
    return names


def test_estimators_are_numerics_alone():
    names = imported_by("estimators")
    assert names - sys.stdlib_module_names == {"estimators", "llvmlite", "numba", "numpy", "scipy"}
    assert not names & {"time", "socket", "os", "pathlib", "io", "logging"}


def test_what_flies_does_not_import_what_stays_on_the_ground():
    names = imported_by("saa")
    assert "estimators" in names
    assert not names & {"sim", "benchmarks", "tests"}
