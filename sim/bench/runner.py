"""Puts each load to a fresh service, to the echo and to the stage timer."""

import logging
import os
import platform
from collections.abc import Sequence

from saa.engine.estimation import prepare_engine
from saa.messages import unpack_report
from saa.settings import Settings
from sim.bench.analysis import judge_echo, judge_service
from sim.bench.open_loop import exchange
from sim.bench.peers import echo_peer, service_peer, usable_cores
from sim.bench.results import LoadResult, Results
from sim.bench.schedule import Load, check_load, make_schedule
from sim.bench.stages import time_stages

_log = logging.getLogger(__name__)

# The echo has no tracks to settle.
_ECHO_LEAD_S = 0.2


def run_bench(loads: Sequence[Load], settings: Settings) -> Results:
    for load in loads:
        check_load(load, settings)
    load_average = os.getloadavg()[0] if hasattr(os, "getloadavg") else None
    prepare_engine(settings)
    results = []
    for number, load in enumerate(loads, 1):
        _log.info("load %d of %d: %d at %g Hz", number, len(loads), load.intruders, load.rate_hz)
        results.append(_measure(load, settings))
    return Results(
        machine=f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}",
        load_average=load_average,
        pinned=bool(usable_cores()),
        model=settings.model.name,
        method=settings.estimator.method,
        loads=results,
    )


def _measure(load: Load, settings: Settings) -> LoadResult:
    schedule = make_schedule(load, settings)
    with service_peer(settings) as service:
        served = exchange(service, schedule.sendings)
        peak_memory_mb = service.memory_mb("VmHWM")
    with echo_peer() as echo:
        from_t = schedule.ticks_s[0] - _ECHO_LEAD_S
        echoed = exchange(echo, [one for one in schedule.sendings if one.t >= from_t], b"")
    reports = ((arrival.t, unpack_report(arrival.frame)) for arrival in served.arrivals)
    return LoadResult(
        intruders=load.intruders,
        near=load.near,
        rate_hz=load.rate_hz,
        service=judge_service(schedule, reports),
        echo=judge_echo(schedule, echoed.arrivals),
        stages=time_stages(schedule, settings),
        cpu_share=served.cpu_share,
        peak_memory_mb=peak_memory_mb,
    )
