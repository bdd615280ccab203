"""The paper's two worked examples: the miss distance level by level, and the disc."""

import numpy as np
from scipy.special import chndtr

from benchmarks.paper.moments import LEVEL_SAMPLES, MAX_LEVELS, ZONE, Moment, head_on
from benchmarks.paper.printed import stepped_miss_m
from estimators import GeneralProblem, SubsetRun
from saa.tracking.track import Floats

Distribution = tuple[Floats, Floats]

_OFFSET_M = 1000.0
_BATCH_SAMPLES = 100_000
_DISC_CENTRE = np.array([3.0, -3.0])


def example(t: float = 0.25) -> Moment:
    """The paper names no moment. The default is halfway between the first two measurements."""
    return head_on(_OFFSET_M, t)


def by_level(moment: Moment, samples: int, rng: np.random.Generator) -> list[Distribution]:
    """One run's miss-distance distribution, as it stands after each level."""
    run = SubsetRun(
        moment.encounter(), rng, samples=samples, max_levels=MAX_LEVELS, keep_distribution=True
    )
    distributions: list[Distribution] = []
    while not run.done:
        run.advance()
        if run.estimate().levels > len(distributions):
            distributions.append(run.distribution())
    return distributions


def counted(moment: Moment, batches: int, rng: np.random.Generator) -> Distribution:
    """The same from independent samples, with none of the estimators' code."""
    draws = (moment.draw(rng, _BATCH_SAMPLES) for _ in range(batches))
    miss_m = np.sort(np.concatenate([stepped_miss_m(each, moment.horizon_s) for each in draws]))
    return miss_m, np.linspace(1 / len(miss_m), 1, len(miss_m))


def chance_within(distribution: Distribution, miss_m: float) -> float:
    count = np.searchsorted(distribution[0], miss_m, side="right")
    return float(distribution[1][count - 1]) if count else 0.0


def table(moment: Moment, direct: Distribution, runs: int, rng: np.random.Generator) -> str:
    """The mean of many runs' distributions beside the count."""
    sizes = (LEVEL_SAMPLES, 10 * LEVEL_SAMPLES)
    finals = [[by_level(moment, size, rng)[-1] for _ in range(runs)] for size in sizes]
    lines = [
        "| Miss distance | Counted | " + " | ".join(f"{size:,} a level" for size in sizes) + " |",
        "|---" * 4 + "|",
    ]
    for miss_m in (800, 600, 400, ZONE.radius_m):
        share = chance_within(direct, miss_m)
        cells = [_with_error(share, np.sqrt(share * (1 - share) / len(direct[0])))]
        cells += [_mean([chance_within(each, miss_m) for each in final]) for final in finals]
        lines.append(f"| {miss_m:g} m | " + " | ".join(cells) + " |")
    return "\n".join(lines)


def worked_values(runs: int, rng: np.random.Generator) -> str:
    """The example's Pc between two measurements, Pc after a pass, and the disc's probability."""
    lines = []
    for t in (0.0, 0.25, 0.45):
        encounter = example(t).encounter()
        mean = _mean([SubsetRun(encounter, rng).finish().pc for _ in range(runs)])
        lines.append(f"Pc {t:.2f} s after a measurement: {mean}")
    bound = head_on(0.0, 15.0).encounter().upper_bound()
    lines.append(f"Pc at 15 s with no offset, once past: at most {bound:.0e}")
    disc = GeneralProblem(lambda u: np.linalg.norm(u - _DISC_CENTRE, axis=1), 2, threshold=1)
    mean = _mean([SubsetRun(disc, rng).finish().pc for _ in range(runs)])
    # The squared distance is non-central chi-square, with two degrees of freedom.
    exact = chndtr(1, 2, _DISC_CENTRE @ _DISC_CENTRE)
    return "\n".join([*lines, f"The disc: {mean}, and exactly {exact:.4e}"])


def _mean(values: list[float]) -> str:
    return _with_error(float(np.mean(values)), np.std(values, ddof=1) / np.sqrt(len(values)))


def _with_error(value: float, standard_error: float) -> str:
    return f"{value:.2e} ± {standard_error / value:.1%}" if value else "0"
