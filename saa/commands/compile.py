"""`saa compile`."""

import argparse
import time
from typing import get_args

from saa.commands import options
from saa.errors import UserError
from saa.messages import Model
from saa.settings import SURFACE_METHODS, Method, Settings


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(
        commands,
        "compile",
        "compile all onboard kernels now, so that no later start waits for them",
    )
    parser.set_defaults(run=_run)


def _run(_: argparse.Namespace) -> None:
    from estimators.jit import can_keep_kernels
    from saa.advice import Advisor
    from saa.engine.estimation import prepare_engine

    began_s = time.monotonic()
    if not can_keep_kernels():
        raise UserError("compiled kernels cannot be kept: set NUMBA_CACHE_DIR to a writable folder")
    for model in get_args(Model):
        for method in get_args(Method):
            if method not in SURFACE_METHODS or model == "constant-acceleration":
                tables = {"model": {"name": model}, "estimator": {"method": method}}
                prepare_engine(Settings().updated(tables))
    Advisor()
    print(f"The kernels are ready after {time.monotonic() - began_s:.0f} s.")
