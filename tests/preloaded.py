"""Importing this loads the commands and the engine's kernels, and compiles them if need be."""

import gc

import saa.service.serving  # noqa: F401
from saa.advice import Advisor
from saa.cli import main  # noqa: F401
from saa.engine import Engine
from saa.settings import Settings

for model in ("manoeuvring", "constant-acceleration"):
    Engine(Settings().updated({"model": {"name": model}}))
Advisor()
# Or a fork's first collection would walk through all of this, and so copy its memory.
gc.freeze()
