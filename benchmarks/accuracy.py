"""Subset Simulation at its defaults against the reference values."""

import numpy as np

from benchmarks.cases import encounter, reference_cases
from estimators import SubsetRun

_RUNS = 100


def main() -> None:
    rng = np.random.default_rng(0)
    print(f"{'case':22}{'reference':>10}{'mean/ref':>10}{'c.o.v.':>8}{'within 3x':>11}{'held':>6}")
    rows = []
    for case in reference_cases():
        truth = case["reference_pc"]
        estimates = [SubsetRun(encounter(case), rng).finish() for _ in range(_RUNS)]
        ratios = np.array([estimate.pc for estimate in estimates]) / truth
        near = np.mean(abs(np.log(ratios)) <= np.log(3))
        held = np.mean([estimate.pc_low <= truth <= estimate.pc_high for estimate in estimates])
        mean, spread = ratios.mean(), ratios.std(ddof=1)
        rows.append((mean, spread, near, held))
        print(f"{case['id']:22}{truth:10.1e}{mean:10.2f}{spread:8.2f}{near:11.0%}{held:6.0%}")
    means, spreads, nears, helds = np.array(rows).T
    passed = np.sum(abs(means - 1) <= 0.1 + 2 * spreads / np.sqrt(_RUNS))
    print(f"\nMeans from {means.min():.2f} to {means.max():.2f} of the reference.")
    print(f"{passed} of {len(rows)} are within 10% plus two standard errors.")
    print(f"{nears.mean():.1%} of runs are within a factor of 3.")
    print(f"{helds.mean():.1%} of intervals hold the reference.")


if __name__ == "__main__":
    main()
