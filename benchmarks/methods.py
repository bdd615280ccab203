"""Monte Carlo against NumPy's drawing of normals; the surface methods against the references."""

from functools import partial

import numpy as np

from benchmarks.cases import Case, encounter, machine, median_times_s, reference_cases
from estimators import CrossingRun, Estimate, ImportanceRun, MonteCarloRun, SubsetRun

_SAMPLES = 200_000


def _importance(case: Case, rng: np.random.Generator) -> Estimate:
    return ImportanceRun(encounter(case), rng).finish()


def _subset(case: Case, rng: np.random.Generator) -> Estimate:
    return SubsetRun(encounter(case), rng).finish()


def _count(case: Case, rng: np.random.Generator) -> Estimate:
    return MonteCarloRun(encounter(case), rng, samples=_SAMPLES).finish()


def _crossing(case: Case) -> Estimate:
    return CrossingRun(encounter(case)).finish()


def main() -> None:
    rng, cases = np.random.default_rng(0), {case["id"]: case for case in reference_cases()}
    print(machine())
    for case in (cases["head-on-2"], cases["radar-2"]):
        normals = np.empty((_SAMPLES, len(case["mean"])))
        works = partial(_count, case, rng), partial(rng.standard_normal, out=normals)
        ours_ns, numpy_ns = 1e9 * median_times_s(works, 5) / _SAMPLES
        print(
            f"Monte Carlo, {normals.shape[1]} states: {ours_ns:.1f} ns a sample, "
            f"{ours_ns / numpy_ns:.2f} of NumPy's time to draw its normals"
        )

    print(f"\n{'case':22}{'importance: error':>18}{'time/subset':>13}{'crossing/ref':>14}{'ms':>6}")
    rows = []
    for name, case in cases.items():
        truth, rarest = case["reference_pc"], cases[f"{name[:-1]}4"]
        error = np.sqrt(np.mean([(_importance(case, rng).pc / truth - 1) ** 2 for _ in range(200)]))
        ours_s, subset_s = median_times_s(
            [partial(_importance, case, rng), partial(_subset, rarest, rng)], 10
        )
        (crossing_s,) = median_times_s([partial(_crossing, case)], 1)
        rows.append((error, ours_s / subset_s, _crossing(case).pc / truth, 1000 * crossing_s))
        print("{:22}{:18.1%}{:13.2f}{:14.3f}{:6.1f}".format(name, *rows[-1]))
    for label, row in (("least", np.min(rows, axis=0)), ("most", np.max(rows, axis=0))):
        print("{:22}{:18.1%}{:13.2f}{:14.3f}{:6.1f}".format(label, *row))


if __name__ == "__main__":
    main()
