"""Subset Simulation against OpenTURNS's SubsetSampling on the rare 2-D reference cases.

Both get one thread, 1,000 samples a level and the same compiled response. OpenTURNS calls it
once for each whole block of samples, and only its `run()` is timed. Our time also includes
setting the encounter up. The two take turns of 20 runs, so that a busy machine slows both alike.
"""

import time
from typing import Any

import numpy as np

from benchmarks.cases import Case, encounter, machine, reference_cases
from estimators import SubsetRun

_TURNS, _RUNS_A_TURN = 50, 20
_SAMPLES = 1000
_RARE_PC = 1e-4


def _peer_event(ot: Any, case: Case) -> Any:
    response = encounter(case)._response()
    function = ot.PythonFunction(
        6, 1, func_sample=lambda points: response.evaluate(np.asarray(points).T)[:, None]
    )
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(6)))
    return ot.ThresholdEvent(vector, ot.LessOrEqual(), 0.0)


def _time_peer(ot: Any, event: Any) -> tuple[float, float]:
    algorithm = ot.SubsetSampling(event)
    algorithm.setConditionalProbability(0.1)
    # One block is one step of every chain. With larger blocks its error is three times as high.
    algorithm.setBlockSize(_SAMPLES // 10)
    algorithm.setMaximumOuterSampling(10)
    started_s = time.perf_counter()
    try:
        algorithm.run()
    except (RuntimeError, TypeError):
        return np.nan, np.nan  # Now and then its variance comes out negative.
    return time.perf_counter() - started_s, algorithm.getResult().getProbabilityEstimate()


def _time_ours(case: Case, rng: np.random.Generator) -> tuple[float, float]:
    started_s = time.perf_counter()
    estimate = SubsetRun(encounter(case), rng, samples=_SAMPLES).finish()
    return time.perf_counter() - started_s, estimate.pc


def main() -> None:
    try:
        import openturns as ot
    except ImportError:
        raise SystemExit('This needs OpenTURNS: pip install ".[bench]"') from None
    ot.TBB.SetThreadsNumber(1)
    ot.RandomGenerator.SetSeed(0)
    ot.Log.Show(ot.Log.NONE)
    rng = np.random.default_rng(0)
    print(f"{machine()}; OpenTURNS {ot.__version__}; medians of {_TURNS * _RUNS_A_TURN} runs")
    print(f"{'case':22}{'ours ms':>8}{'peer ms':>9}{'faster':>8}   c.o.v. ours, peer   error²·time")
    speedups, efficiencies = [], []
    for case in reference_cases():
        if case["half_height_m"] is not None or case["reference_pc"] > _RARE_PC:
            continue
        event = _peer_event(ot, case)
        ours, peer = [], []
        for _ in range(_TURNS):
            ours += [_time_ours(case, rng) for _ in range(_RUNS_A_TURN)]
            peer += [_time_peer(ot, event) for _ in range(_RUNS_A_TURN)]
        seconds, pcs = np.array([ours, peer]).T
        ours_ms, peer_ms = 1000 * np.nanmedian(seconds, axis=0)
        ours_error, peer_error = np.sqrt(np.nanmean((pcs / case["reference_pc"] - 1) ** 2, axis=0))
        speedups.append(peer_ms / ours_ms)
        efficiencies.append(speedups[-1] * (peer_error / ours_error) ** 2)
        print(
            f"{case['id']:22}{ours_ms:8.2f}{peer_ms:9.1f}{speedups[-1]:7.0f}x"
            f"{ours_error:13.2f}{peer_error:7.2f}{efficiencies[-1]:13.0f}x"
        )
    print(f"\n{min(speedups):.0f} to {max(speedups):.0f} times faster.")
    print(f"Error² × time is {np.median(efficiencies):.0f} times better at the median case.")


if __name__ == "__main__":
    main()
