"""The flags that every command with independent runs shares."""

import argparse
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from saa.commands.options import positive_integer
from saa.errors import UserError


class JobOptions(NamedTuple):
    """Where the runs go, and where they are kept. None of it changes a result."""

    workers: int | None = None  # None: one a core. With 1, the runs stay in this process.
    scheduler: str | None = None
    journal: Path | None = None  # None: a file of our own, deleted when the job ends.


def add_job_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("job")
    where = group.add_mutually_exclusive_group().add_argument
    where("--workers", type=positive_integer, metavar="N", help="processes (default: one a core)")
    where("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT")
    group.add_argument(
        "--journal",
        type=Path,
        metavar="FILE",
        help="cache the finished runs here; an interrupted job resumes even without it",
    )


def job_options(args: argparse.Namespace) -> JobOptions:
    if args.scheduler is not None and not has_dask():
        raise UserError('--scheduler needs Dask: in a clone of saa, run pip install ".[dask]"')
    return JobOptions(args.workers, args.scheduler, args.journal)


def has_dask() -> bool:
    return find_spec("distributed") is not None
