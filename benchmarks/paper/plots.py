"""The figures. Each function takes measured results and returns one."""

import io
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.paper.comparison import Comparison
from benchmarks.paper.efficiency import Efficiency, direct_variation
from benchmarks.paper.levels import Distribution
from benchmarks.paper.moments import STEP_S, ZONE
from benchmarks.paper.timeline import FLOOR, STEPS, Timeline

_OURS, _DIRECT, _PRINTED, _REFERENCE = "#0072b2", "#e69f00", "#cc3311", "#b8b8b8"
_LEVEL_COLOURS = ("#332288", "#33bbee", "#117733", "#ee7733", "#cc3311", "#aa4499", "#000000")
_WIDTH_IN = 10.0


def save(figure: Figure, path: Path) -> None:
    """As a PNG with a palette, which halves its size."""
    full_colour = io.BytesIO()
    figure.savefig(full_colour, format="png", dpi=120)
    image = Image.open(full_colour).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def pc_against_time(name: str, by_offset_m: dict[float, Timeline]) -> Figure:
    figure, panels = _panels(2, 3, height_in=6.0)
    times_s = STEP_S * np.arange(STEPS)
    for panel, (offset_m, timeline) in zip(panels, by_offset_m.items(), strict=True):
        subset, direct, _, reference = (each.mean(axis=0) for each in timeline)
        reference = np.maximum(reference, FLOOR)
        panel.semilogy(times_s, reference, color=_REFERENCE, lw=2.5, label="Reference")
        panel.plot(times_s, subset, color=_OURS, lw=0.7, zorder=3, label="Subset Simulation")
        # A logarithmic axis has no 0, so those steps get a row of their own under the floor.
        shown = np.where(direct > 0, direct, FLOOR / 10)
        panel.plot(times_s, shown, ".", color=_DIRECT, ms=4, label="DMC, equal samples")
        panel.set(title=f"Offset {offset_m:,.0f} m", ylim=(FLOOR / 30, 3), xlim=(0, 20))
        powers = range(round(np.log10(FLOOR)), 1, 2)
        labels = [f"$10^{{{power}}}$" for power in powers]
        panel.set_yticks(
            [FLOOR / 10, *(10.0**power for power in powers)], ["0", f"≤ {labels[0]}", *labels[1:]]
        )
        panel.minorticks_off()
    flights = len(next(iter(by_offset_m.values())).subset)
    return _label(figure, f"{name.capitalize()}: mean of {flights} flights", "Time (s)", "Pc")


def miss_distances(by_samples: dict[int, list[Distribution]], direct: Distribution) -> Figure:
    figure, panels = _panels(1, len(by_samples), height_in=4.4)
    thinned = np.unique(np.geomspace(1, len(direct[0]), 400).astype(int)) - 1
    for panel, (samples, distributions) in zip(panels, by_samples.items(), strict=True):
        label = f"Count of {len(direct[0]):,}"
        panel.semilogy(direct[0][thinned], direct[1][thinned], color=_REFERENCE, lw=6, label=label)
        panel.axvline(ZONE.radius_m, color="black", ls=":", label="Zone radius")
        for level, distribution in enumerate(distributions):
            colour, label = _LEVEL_COLOURS[level], f"After level {level + 1}"
            # Earlier levels lie on top, so that each colour shows what its level adds.
            order = 3 + len(distributions) - level
            panel.step(*distribution, where="post", color=colour, label=label, zorder=order)
        panel.set(title=f"One run of {samples:,} samples a level", xlim=(0, 1400), ylim=(1e-7, 2))
    title = "Head-on, 1,000 m offset: the miss distance, level by level"
    return _label(figure, title, "Miss distance (m)", "Probability of this or less")


def variation_against_samples(results: dict[str, Efficiency]) -> Figure:
    figure, panels = _panels(2, 3, height_in=6.0)
    span = np.array([1e2, 1e5])
    for panel, (name, (pc, subset, direct)) in zip(panels, results.items(), strict=True):
        panel.loglog(span, direct_variation(pc, span), color=_DIRECT, lw=1, label="DMC, in theory")
        panel.plot(direct.samples, direct.variation, "s", color=_DIRECT, label="DMC")
        panel.plot(subset.samples, subset.variation, "o-", color=_OURS, label="Subset Simulation")
        panel.set(title=f"{name}\nPc = {pc:.1e}")
    title = "Scatter against work"
    return _label(figure, title, "Samples in a run, over all levels", "c.o.v.")


def printed_beside_ours(by_samples: dict[int, list[Comparison]]) -> Figure:
    figure, panels = _panels(1, len(by_samples), height_in=5.4)
    for panel, (samples, comparisons) in zip(panels, by_samples.items(), strict=True):
        rows = np.arange(len(comparisons))
        samplers = (
            ("Algorithm 10 as printed", _PRINTED, -0.17, [each.printed for each in comparisons]),
            ("Ours", _OURS, 0.17, [each.ours for each in comparisons]),
        )
        for label, colour, shift, ratios in samplers:
            low, median, high = np.quantile(ratios, (0.1, 0.5, 0.9), axis=1)
            reach = (median - low, high - median)
            panel.errorbar(median, rows + shift, xerr=reach, fmt="o", color=colour, label=label)
            panel.plot(np.mean(ratios, axis=1), rows + shift, "x", color=colour)
        panel.axvline(1, color="black", lw=1, label="True value")
        panel.set(title=f"{samples:,} samples a level", xscale="log", ylim=(len(rows) - 0.5, -0.5))
        panel.set_yticks(rows, [f"{each.name}, {each.true_pc:.0e}" for each in comparisons])
    title = "Median (dot), mean (cross) and the middle 80% of runs (bar)"
    return _label(figure, title, "Estimate over the true value", "Case, and its true Pc")


def _panels(rows: int, columns: int, height_in: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")
    figure.subplots(rows, columns, sharex=True, sharey=True)
    for panel in figure.axes:
        panel.grid(color="#e8e8e8")
    return figure, figure.axes


def _label(figure: Figure, title: str, x_label: str, y_label: str) -> Figure:
    entries: dict[str, Artist] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
        panel.set(xlabel=x_label, ylabel=y_label)
        panel.label_outer()
    figure.suptitle(title)
    columns = min(len(entries), 4)
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
    )
    return figure
