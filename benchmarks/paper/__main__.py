"""Repeat the paper's experiments: print the tables of docs/paper.md, and draw its plots."""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.cases import machine
from benchmarks.paper import comparison, efficiency, levels, plots, timeline
from benchmarks.paper.moments import LEVEL_SAMPLES
from sim.scenarios import PAPER_OFFSETS_M, SCENARIOS

_FLIGHTS = 10
_LEVEL_SIZES = (LEVEL_SAMPLES, 10 * LEVEL_SAMPLES)
_COUNTED_BATCHES = 100
_EXAMPLE_RUNS = 1000
_EFFICIENCY_RUNS = 400
_COMPARISON_RUNS = 100


def _timelines(output: Path, rng: np.random.Generator) -> None:
    flown: list[timeline.Timeline] = []
    for name in SCENARIOS:
        by_offset_m = {each: timeline.fly(name, each, _FLIGHTS, rng) for each in PAPER_OFFSETS_M}
        plots.save(plots.pc_against_time(name, by_offset_m), output / f"{name}.png")
        flown += by_offset_m.values()
    _show("Single estimates along the flights", timeline.table(flown))


def _levels(output: Path, rng: np.random.Generator) -> None:
    moment = levels.example()
    by_samples = {samples: levels.by_level(moment, samples, rng) for samples in _LEVEL_SIZES}
    direct = levels.counted(moment, _COUNTED_BATCHES, rng)
    plots.save(plots.miss_distances(by_samples, direct), output / "miss-distance.png")
    _show("Chance of a miss distance or less", levels.table(moment, direct, _EXAMPLE_RUNS, rng))
    _show("Worked examples", levels.worked_values(_EXAMPLE_RUNS, rng))


def _efficiency(output: Path, rng: np.random.Generator) -> None:
    cases = efficiency.cases().items()
    results = {name: efficiency.measure(moment, _EFFICIENCY_RUNS, rng) for name, moment in cases}
    plots.save(plots.variation_against_samples(results), output / "efficiency.png")
    _show(f"c.o.v. at {efficiency.COMPARED_SAMPLES:,} samples", efficiency.table(results))


def _comparison(output: Path, rng: np.random.Generator) -> None:
    cases = comparison.cases()
    by_samples = {
        samples: [comparison.compare(case, samples, _COMPARISON_RUNS, rng) for case in cases]
        for samples in _LEVEL_SIZES
    }
    plots.save(plots.printed_beside_ours(by_samples), output / "algorithm-10.png")
    _show("Estimate over the true value", comparison.table(by_samples))


def _show(heading: str, text: str) -> None:
    print(f"\n{heading}\n\n{text}", flush=True)


def main() -> None:
    parts = {
        "time": _timelines,
        "levels": _levels,
        "efficiency": _efficiency,
        "algorithm-10": _comparison,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("build/paper"), help="for the plots")
    parser.add_argument("--only", choices=parts, help="run one part")
    options = parser.parse_args()
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {options.output}: {error.strerror}")
    # A seed for each part, so that it gives the same figures alone.
    for seed, (name, part) in enumerate(parts.items()):
        if options.only in (None, name):
            part(options.output, np.random.default_rng(seed))
    print(f"\nPlots are in {options.output}. {time.process_time():.0f} s of CPU on {machine()}.")


if __name__ == "__main__":
    main()
