"""Petri nets with known answers, from 1e-3 down to 1e-9."""

import time

import numpy as np
from scipy.linalg import expm

from benchmarks.cases import machine
from estimators.petri import Agent, Delay, Guard, LocalNet, Net, Place
from estimators.splitting import HybridIPS, Process, combine, simulate

Pair = tuple[float, float]  # While working, and while failed.
_RUNS = 40


def net_of(*local_nets: LocalNet) -> Net:
    return Net([Agent("a", local_nets)])


def pumps(count: int, failure_hz: float, repair_hz: float = 1.0) -> Net:
    """Each fails and is repaired on its own. The system is lost when all are down at once."""
    bank = LocalNet(
        "bank",
        [Place("up", tokens=count), Place("down", mode="pump down")],
        [
            Delay("fail", "up", "down", rate_hz=failure_hz),
            Delay("repair", "down", "up", rate_hz=repair_hz),
        ],
    )
    lose = Guard("lose", "running", "lost", enabled_by="bank", when=lambda t: t["bank.up"] == 0)
    return net_of(bank, LocalNet("system", [Place("running", tokens=1), Place("lost")], [lose]))


def pumps_lost(count: int, failure_hz: float, duration_s: float) -> float:
    down = np.arange(count)
    rates = np.diag((count - down) * failure_hz, 1) + np.diag([*down[1:], 0], -1)
    return float(expm((rates - np.diag(rates.sum(axis=1))) * duration_s)[0, -1])


def diffusion(barrier: float, drifts: Pair, rates_hz: Pair, mode: str | None = None) -> Net:
    """Unit noise, and a drift that switches."""
    places = [
        Place("working", tokens=1, drift={"x": drifts[0]}, noise={"x": 1}),
        Place("failed", mode=mode, drift={"x": drifts[1]}, noise={"x": 1}),
        Place("hit"),
    ]
    transitions = [
        Delay("fail", "working", "failed", rate_hz=rates_hz[0]),
        Delay("mend", "failed", "working", rate_hz=rates_hz[1]),
        Guard("reach", "walk", "hit", inhibited_by="hit", when=lambda t: t["x"] - barrier),
    ]
    return net_of(LocalNet("walk", places, transitions, colours={"x": 0}))


def to_the_barrier(
    barrier: float, drifts: Pair, rates_hz: Pair, step_s: float, mode: str | None = None
) -> Process:
    """A path that is this long, or has sunk this low, has under 1% of the risk left."""
    return diffusion(barrier, drifts, rates_hz, mode).process(
        "a.walk.hit",
        duration_s=50,
        step_s=step_s,
        score=lambda t: t["a.walk.x"],
        levels=np.arange(0.8, barrier, 0.8).tolist(),
        ended=lambda t: t["a.walk.x"] < -6,
    )


def ever_hits(barrier: float, drifts: Pair, rates_hz: Pair) -> float:
    """u''/2 + drift u' + Q u = 0 has two solutions that vanish far below. At the barrier u is 1."""
    jumps = np.array(rates_hz)[:, None] * [[-1, 1], [1, -1]]
    system = np.block([[np.zeros((2, 2)), np.eye(2)], [-2 * jumps, -2 * np.diag(drifts)]])
    roots, shapes = np.linalg.eig(system)
    rising = np.argsort(roots.real)[-2:]
    roots, shapes = roots[rising].real, shapes[:2, rising].real
    return float(shapes[0] @ (np.linalg.solve(shapes, np.ones(2)) * np.exp(-roots * barrier)))


def _show(name: str, process: Process, truth: float) -> None:
    started_s, rngs = time.process_time(), np.random.default_rng(0).spawn(_RUNS)
    found = combine(simulate(process, HybridIPS(2000), rng) for rng in rngs)
    ratio, each_s = found.probability / truth, (time.process_time() - started_s) / _RUNS
    error = ratio * (found.relative_error or np.inf)
    print(f"{name:<28}{truth:.2e}  {ratio:.3f} ± {error:.3f}  {found.status}  {each_s:.1f} s a run")


def main() -> None:
    print(machine())
    harmless = ["nominal", "pump down", "pump down x2"]
    for failure_hz in (0.05, 5e-3, 5e-4):
        net = pumps(3, failure_hz)
        process = net.process("a.system.lost", duration_s=4, step_s=0.01, harmless=harmless)
        _show("three pumps", process, pumps_lost(3, failure_hz, 4))
    for barrier in (3.5, 7.7, 12):
        case = barrier, (-1.5, -0.4), (0.5, 1)
        _show("diffusion, common switches", to_the_barrier(*case, step_s=0.5), ever_hits(*case))
    rare = 10.5, (-1, 0.5), (1e-8, 0.5)
    _show("diffusion, a rare switch", to_the_barrier(*rare, 0.1, "failed"), ever_hits(*rare))


if __name__ == "__main__":
    main()
