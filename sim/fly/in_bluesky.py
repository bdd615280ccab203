"""A scenario in BlueSky, detached so that it opens no socket, and steered through the plugin."""

import atexit
import contextlib
import functools
import io
import itertools
import tempfile
from collections.abc import Generator
from pathlib import Path

import bluesky as bs
from bluesky.tools.aero import vtas2cas

from saa.errors import UserError
from sim.fly import bluesky_traffic
from sim.fly.bluesky_pilot import PILOT
from sim.fly.bluesky_pilot import with_limits as with_limits
from sim.fly.guidance import Guidance
from sim.fly.plugin_file import write_plugin
from sim.fly.scenario import Plan, Scenario
from sim.fly.state import STEP_S, State

_LEVEL_CHANGE_MPS = 2.5


def states(scenario: Scenario, guidance: Guidance | None) -> Generator[list[State], None, None]:
    plans = scenario.plans
    with _quiet():
        _start()
        if bs.traf.ntraf:
            bs.sim.reset()
        for plan in plans:
            _create(plan)
    if guidance:
        PILOT.engage(scenario.ownship.id, guidance)
    try:
        for step in itertools.count():
            yield [bluesky_traffic.state_of(i)._replace(id=plan.id) for i, plan in enumerate(plans)]
            for index, plan in enumerate(plans):
                bs.traf.ap.trk[index] = plan.track_deg_at(step * STEP_S)
                bs.traf.selalt[index] = plan.altitude_m_at(step * STEP_S)
            for _ in range(round(STEP_S / bs.sim.simdt)):
                bs.sim.step()
            if PILOT.failure:
                raise PILOT.failure
    finally:
        PILOT.reset()


@functools.cache
def _start() -> None:
    """BlueSky starts once in a process. It fills a folder, by default in the user's home."""
    folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    atexit.register(folder.cleanup)
    write_plugin(Path(folder.name, "plugins"))
    defaults = bs.resource("default.cfg").read_text(encoding="utf-8")
    settings = f"{defaults}\nenabled_plugins = ['saa']\nsimdt = 0.1\n"
    Path(folder.name, "settings.cfg").write_text(settings, encoding="utf-8")
    bs.init(mode="sim", detached=True, workdir=folder.name)


def _create(plan: Plan) -> None:
    traffic, kind = bs.traf, plan.bluesky_type.upper()
    calibrated_mps = float(vtas2cas(plan.speed_mps, plan.altitude_m))
    traffic.cre(
        plan.id.upper(), kind, *plan.start_deg, plan.track_deg, plan.altitude_m, calibrated_mps
    )
    traffic.selvs[-1] = _LEVEL_CHANGE_MPS
    # BlueSky flies a type that it does not know as a Boeing 747, and says nothing.
    if traffic.perf.actype[-1].upper() != kind:
        raise UserError(f"{plan.id}: BlueSky has no performance model of the type {kind}")
    if plan.altitude_m > traffic.perf.hmax[-1]:
        raise UserError(f"{plan.id}: the ceiling of a {kind} is {traffic.perf.hmax[-1]:.0f} m")


def _quiet() -> contextlib.AbstractContextManager[object]:
    return contextlib.redirect_stdout(io.StringIO())
