"""Writes the paths that ended in collision, as JSON Lines."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import msgspec
from msgspec import Struct

from estimators.splitting import RunResult
from saa.errors import UserError
from sim.risk.study import Study, Values

MOST_PATHS = 10
_PATTERN = "collision-*.jsonl"


class PathFile(Struct, frozen=True):
    file: str
    mode: str


def prepare(folder: Path) -> None:
    """Before the long work, so that a mistake shows at once."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UserError(f"cannot write in the folder {folder}: {error.strerror}") from None
    if any(folder.glob(_PATTERN)):
        raise UserError(f"{folder} already holds {_PATTERN}: remove them, or name another folder")


def write(folder: Path, study: Study, values: Values, runs: Sequence[RunResult]) -> list[PathFile]:
    """Those that stand for the most risk come first."""
    hits = sorted((hit for run in runs for hit in run.hits), key=lambda hit: -hit.weight)
    distinct = list({hit.states: hit for hit in hits}.values())[:MOST_PATHS]
    files = []
    for number, hit in enumerate(distinct, 1):
        path = folder / _PATTERN.replace("*", f"{number:02d}")
        try:
            with path.open("xb") as file:
                file.write(msgspec.json.Encoder().encode_lines(study.messages(values, hit)))
        except OSError as error:
            raise UserError(f"cannot write {path}: {error.strerror}") from None
        files.append(PathFile(str(path), hit.mode))
    return files
