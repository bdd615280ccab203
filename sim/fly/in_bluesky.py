"""A scenario in BlueSky, detached so that it opens no socket, and steered through the plugin."""

import atexit
import contextlib
import functools
import io
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import bluesky as bs
import numpy as np
from bluesky.tools.aero import vtas2cas

from saa.errors import UserError
from sim.fly import bluesky_traffic
from sim.fly.bluesky_pilot import PILOT
from sim.fly.bluesky_pilot import with_limits as with_limits
from sim.fly.guidance import Guidance
from sim.fly.plugin_file import write_plugin
from sim.fly.scenario import Plan, Scenario
from sim.fly.true_state import STEP_S, State

_LEVEL_CHANGE_MPS = 2.5


class _Sky:
    def __init__(self, plans: tuple[Plan, ...]) -> None:
        self._plans = plans

    def states(self) -> list[State]:
        return [bluesky_traffic.state_of(index) for index in range(len(self._plans))]

    def step(self, t: float, guidance: Guidance | None) -> None:
        traffic, plans = bs.traf, self._plans
        if guidance and t == 0:
            PILOT.engage(plans[0].id, guidance)
        traffic.ap.trk[:] = [plan.track_deg_at(t) for plan in plans]
        traffic.selalt[:] = [plan.altitude_m_at(t) for plan in plans]
        traffic.selspd[:] = vtas2cas(np.array([plan.speed_mps for plan in plans]), traffic.alt)
        for _ in range(round(STEP_S / bs.sim.simdt)):
            bs.sim.step()
        if PILOT.failure:
            raise PILOT.failure


@contextlib.contextmanager
def launch(scenario: Scenario) -> Iterator[_Sky]:
    with contextlib.redirect_stdout(io.StringIO()):
        _start()
        if bs.traf.ntraf:
            bs.sim.reset()
        for plan in scenario.plans:
            _create(plan)
    try:
        yield _Sky(scenario.plans)
    finally:
        PILOT.reset()


@functools.cache
def _start() -> None:
    """BlueSky starts once in a process. It fills a folder, by default in the user's home."""
    folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    atexit.register(folder.cleanup)
    # BlueSky imports matplotlib, which makes a folder there too.
    os.environ.setdefault("MPLCONFIGDIR", folder.name)
    write_plugin(Path(folder.name, "plugins"))
    defaults = bs.resource("default.cfg").read_text(encoding="utf-8")
    settings = f"{defaults}\nenabled_plugins = ['saa']\nsimdt = 0.1\n"
    Path(folder.name, "settings.cfg").write_text(settings, encoding="utf-8")
    bs.init(mode="sim", detached=True, workdir=folder.name)


def _create(plan: Plan) -> None:
    traffic, kind = bs.traf, plan.bluesky_type.upper()
    calibrated_mps = float(vtas2cas(plan.speed_mps, plan.altitude_m))
    traffic.cre(plan.id, kind, *plan.start_deg, plan.track_deg, plan.altitude_m, calibrated_mps)
    traffic.selvs[-1] = _LEVEL_CHANGE_MPS
    # BlueSky flies a type that it does not know as a Boeing 747, and says nothing.
    if traffic.perf.actype[-1].upper() != kind:
        raise UserError(f"{plan.id}: BlueSky has no performance model of the type {kind}")
    if plan.altitude_m > traffic.perf.hmax[-1]:
        raise UserError(f"{plan.id}: the ceiling of a {kind} is {traffic.perf.hmax[-1]:.0f} m")
