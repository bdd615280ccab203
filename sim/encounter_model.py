"""Reads Lincoln Laboratory's encounter models: Bayesian networks of how one aircraft flies.

One network gives the bins in which the variables start. A second gives the next second's bins of
the three rates that steer the aircraft. Values keep the file's units: feet, knots and degrees.
"""

import graphlib
import hashlib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from saa.errors import UserError
from saa.text import read_text

Floats = NDArray[np.float64]

HEIGHT, SPEED = "L", "v"
# Acceleration, vertical speed and turn rate.
RATES = (r"\dot v", r"\dot h", r"\dot \psi")
_NEXT = "(t+1)"


class Node(NamedTuple):
    """A variable's counts, indexed by its own bin and then by each parent's."""

    name: str
    parents: tuple[str, ...]
    counts: Floats


class EncounterModel(NamedTuple):
    """In both networks parents come before their children. `next_name` names the second's nodes."""

    path: str
    digest: str
    initial: tuple[Node, ...]
    transition: tuple[Node, ...]
    edges: dict[str, tuple[float, ...]]  # A category has none.
    resample_rates: dict[str, float]


def next_name(name: str) -> str:
    return name + _NEXT


def read_encounter_model(path: Path) -> EncounterModel:
    text = read_text(path)
    try:
        sections = _Sections(text)
        names = sections.labels("labels_initial")
        if missing := [name for name in (SPEED, *RATES) if name not in names]:
            raise ValueError(f'it has no variable "{missing[0]}", so is no model of one aircraft')
        both = sections.labels("labels_transition")
        following = [name for name in both if name not in names]
        if set(following) != set(map(next_name, RATES)):
            raise ValueError("labels_transition must add the three rates at (t+1), and no more")
        sizes = _sizes(sections, "r_initial", names)
        for name, size in _sizes(sections, "r_transition", both).items():
            if size != sizes[name.removesuffix(_NEXT)]:
                raise ValueError(f'r_initial and r_transition differ for "{name}"')
            sizes[name] = size
        rates = sections.numbers("resample_rates", len(names))
        if not ((rates >= 0) & (rates <= 1)).all():
            raise ValueError("resample_rates must be from 0 to 1")
        return EncounterModel(
            str(path),
            hashlib.sha256(text.encode()).hexdigest(),
            _network(sections, "initial", names, names, sizes),
            _network(sections, "transition", both, following, sizes),
            _edges(sections, names, sizes),
            dict(zip(names, rates.tolist(), strict=True)),
        )
    except ValueError as error:
        raise UserError(f"{path} is not a usable encounter model: {error}") from None


class _Sections:
    """The lines under each `# name`."""

    def __init__(self, text: str) -> None:
        self._lines: dict[str, list[str]] = {}
        lines: list[str] = []
        for line in filter(None, map(str.strip, text.splitlines())):
            if not line.startswith("#"):
                lines.append(line)
            elif (name := line[1:].strip()) in self._lines:
                raise ValueError(f"it has the section `# {name}` twice")
            else:
                lines = self._lines[name] = []

    def lines(self, name: str) -> list[str]:
        if name not in self._lines:
            raise ValueError(f"it has no section `# {name}`")
        return self._lines[name]

    def labels(self, name: str) -> list[str]:
        quoted = re.findall(r'"([^"]*)"', " ".join(self.lines(name)))
        labels = [" ".join(label.split()).removesuffix("(t)") for label in quoted]
        if not labels or len(set(labels)) < len(labels):
            raise ValueError(f"{name} must give different names, each in double quotes")
        return labels

    def numbers(self, name: str, count: int) -> Floats:
        return _numbers(" ".join(self.lines(name)), name, count)


def _numbers(text: str, name: str, count: int) -> Floats:
    try:
        numbers = np.array([float(word) for word in text.split()])
    except ValueError as error:
        raise ValueError(f"{name} has {str(error).split(': ', 1)[1][:40]} for a number") from None
    if len(numbers) != count:
        raise ValueError(f"{name} has {len(numbers)} numbers, and needs {count}")
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} has a number that is not finite")
    return numbers


def _sizes(sections: _Sections, section: str, names: Sequence[str]) -> dict[str, int]:
    sizes = sections.numbers(section, len(names))
    if (sizes < 1).any() or (sizes % 1).any():
        raise ValueError(f"{section} must be whole numbers from 1 up")
    return dict(zip(names, map(int, sizes), strict=True))


def _network(
    sections: _Sections, part: str, names: list[str], counted: list[str], sizes: dict[str, int]
) -> tuple[Node, ...]:
    graph = sections.numbers(f"G_{part}", len(names) ** 2).reshape(len(names), -1)
    if not np.isin(graph, (0, 1)).all():
        raise ValueError(f"G_{part} must hold only 0 and 1")
    parents = {
        name: tuple(names[row] for row in np.flatnonzero(graph[:, names.index(name)]))
        for name in counted
    }
    try:
        order = list(graphlib.TopologicalSorter(parents).static_order())
    except graphlib.CycleError as error:
        raise ValueError(f'in G_{part}, "{error.args[1][0]}" is its own ancestor') from None
    shapes = [[sizes[one] for one in (name, *parents[name])] for name in counted]
    lengths = [math.prod(shape) for shape in shapes]
    counts = sections.numbers(f"N_{part}", sum(lengths))
    if (counts < 0).any():
        raise ValueError(f"N_{part} has a negative count")
    tables = np.split(counts, np.cumsum(lengths)[:-1])
    nodes = [
        Node(name, parents[name], table.reshape(shape, order="F"))
        for name, shape, table in zip(counted, shapes, tables, strict=True)
    ]
    return tuple(sorted(nodes, key=lambda node: order.index(node.name)))


def _edges(
    sections: _Sections, names: list[str], sizes: dict[str, int]
) -> dict[str, tuple[float, ...]]:
    lines, edges = sections.lines("boundaries"), {}
    if len(lines) != len(names):
        raise ValueError(f"boundaries has {len(lines)} lines, and needs {len(names)}")
    for name, line in zip(names, lines, strict=True):
        if line != "*" or name in (SPEED, *RATES):
            place = f'the line of boundaries for "{name}"'
            edges[name] = tuple(_numbers(line, place, sizes[name] + 1).tolist())
            if (np.diff(edges[name]) <= 0).any():
                raise ValueError(f"{place} must rise")
    return edges
