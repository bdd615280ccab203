"""One run of any method."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from estimators.splitting._by_level import direct_monte_carlo, fixed_splitting, ips
from estimators.splitting._checks import check_count
from estimators.splitting._hybrid import hybrid_ips
from estimators.splitting._ledger import Ledger, fractions
from estimators.splitting._lineage import Lineage
from estimators.splitting._restart import restart
from estimators.splitting._simulation import Simulation
from estimators.splitting._sis import sis
from estimators.splitting.methods import (
    IPS,
    SIS,
    DirectMonteCarlo,
    FixedSplitting,
    HybridIPS,
    Method,
    Restart,
)
from estimators.splitting.process import Process
from estimators.splitting.results import RunResult

_LEAST_PILOT = 100
_FACTOR_BEYOND_PILOT = 10.0


def simulate(
    process: Process,
    method: Method,
    rng: Generator,
    *,
    keep: int = 10,
    path_every: int | None = None,
) -> RunResult:
    """Make one run. The result depends only on the arguments. Give several to `combine`.

    keep: The most particles at the event to keep, as `hits`. It has no effect on the estimate.
    path_every: Also keep their paths, with one point every so many steps. The run is then made
        twice, with the same random numbers, and the second time only these paths are recorded.
        With `Process.advance`, the extra stops change which random numbers a particle gets.
    """
    if not isinstance(rng, Generator):
        raise ValueError(f"rng must be a numpy Generator, not {rng!r}")
    check_count("keep", keep, 0)
    if path_every is None:
        simulation = Simulation(process, rng)
        return _result(simulation, method, _run(simulation, method, keep))
    check_count("path_every", path_every)
    same_rng, lineage = copy.deepcopy(rng), Lineage(path_every)
    simulation = Simulation(process, rng, lineage)
    ledger = _run(simulation, method, keep)
    if len(tips := ledger.kept_branches()):
        first_steps = simulation.steps_taken
        simulation = Simulation(process, same_rng, lineage.second_pass(tips))
        ledger = _run(simulation, method, keep)
        if simulation.steps_taken != first_steps or list(ledger.kept_branches()) != list(tips):
            raise ValueError("paths need a process that takes all its randomness from rng")
    return _result(simulation, method, ledger)


def _run(simulation: Simulation, method: Method, keep: int) -> Ledger:
    ledger = Ledger(simulation, keep)
    match method:
        case DirectMonteCarlo():
            direct_monte_carlo(simulation, ledger, method.particles)
        case IPS():
            ips(simulation, ledger, method.particles, method.keep_survivors)
        case HybridIPS():
            hybrid_ips(simulation, ledger, method.particles)
        case FixedSplitting() | Restart():
            branching = restart if isinstance(method, Restart) else fixed_splitting
            limit = method.max_growth * method.particles
            branching(simulation, ledger, method.particles, _factors(simulation, method), limit)
        case SIS():
            every = method.resample_every or max(1, simulation.process.steps // 100)
            sis(simulation, ledger, method.particles, every)
        case _:
            raise ValueError(f"method must be one such as IPS(1000), not {method!r}")
    return ledger


def _factors(simulation: Simulation, method: FixedSplitting | Restart) -> Sequence[float]:
    """The user's, or those that would have kept a pilot run's population steady.

    The pilot's particles are not used again, so to the run proper the factors are constants.
    """
    count = simulation.level_count - 1
    if method.factors is not None:
        if len(method.factors) != count:
            raise ValueError(f"factors needs {count} numbers, one for each level but the last")
        return method.factors
    if not count:
        return []
    particles = min(method.particles, max(_LEAST_PILOT, method.particles // 4))
    pilot = Simulation(simulation.process, simulation.rng)
    seen = [each for each in fractions(_run(pilot, IPS(particles), 0).reached) if each]
    simulation.steps_taken += pilot.steps_taken
    # If the pilot died out, fewer than about one in `particles` pass that level.
    return [*(1 / each for each in seen), particles, *[_FACTOR_BEYOND_PILOT] * count][:count]


def _result(simulation: Simulation, method: Method, ledger: Ledger) -> RunResult:
    empty = np.flatnonzero(ledger.arrivals == 0)
    return RunResult(
        method=type(method).__name__,
        probability=float(ledger.reached[-1]),
        fractions=fractions(ledger.reached),
        reached=tuple(ledger.reached.tolist()),
        relative_errors=tuple(ledger.relative_errors().tolist()),
        arrivals=tuple(ledger.arrivals.tolist()),
        died_at=int(empty[0]) if len(empty) else None,
        by_mode=dict(zip(simulation.mode_names, ledger.by_mode.tolist(), strict=True)),
        hits=ledger.hits(),
        starts=int(method.particles),
        unforced=() if isinstance(method, HybridIPS) else _rare_chances(simulation),
        capped=ledger.capped,
        steps=simulation.steps_taken,
        exposed=tuple(ledger.exposed),
    )


def _rare_chances(simulation: Simulation) -> tuple[float, ...]:
    starts = () if simulation.start_probabilities is None else simulation.start_probabilities
    switches = (switch.chance * simulation.process.steps for switch in simulation.switches)
    return tuple(min(float(chance), 1.0) for chance in (*starts, *switches))
