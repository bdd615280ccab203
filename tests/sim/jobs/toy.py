"""A small job as a library or a program: `python -m tests.sim.jobs.toy FOLDER [FLAGS]`."""

import argparse
import os
import sys
import time
from functools import partial
from pathlib import Path

import saa.cli
from sim.jobs import Job, add_job_flags, job_options

RUNS = 6


def square(run):
    return run * run


def gated(run, folder):
    """Notes each attempt. Runs from the third on wait until the folder has a file named `go`."""
    (folder / f"run-{run}-{os.getpid()}").touch()
    while run >= 2 and not (folder / "go").exists():
        time.sleep(0.02)
    return run / 7


def fails_at_two(run):
    return 1 / (run - 2)


def dies(run):
    os._exit(1)


def attempts(folder):
    """Each as (run, process id)."""
    return sorted(tuple(map(int, path.name.split("-")[1:])) for path in folder.glob("run-*"))


def add_toy(commands):
    parser = commands.add_parser("toy")
    parser.add_argument("folder", type=Path)
    add_job_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace):
    from tests.sim.jobs.toy import gated

    with Job("toy", {"runs": RUNS}, job_options(args)) as job:
        print(job.map("runs", partial(gated, folder=args.folder), range(RUNS), float))


if __name__ == "__main__":
    if os.environ.get("WITHOUT_DASK"):
        sys.modules["distributed"] = sys.modules["dask"] = None
    saa.cli.serve.add_command = add_toy
    sys.exit(saa.cli.main(["toy", *sys.argv[1:]]))
