"""The results as a picture. Only this module needs matplotlib."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from msgspec.structs import asdict

from saa.errors import UserError
from sim.bench.results import LoadResult, Results


def draw(results: Results, path: Path) -> None:
    figure = Figure(figsize=(13, 4.5), layout="constrained")
    figure.suptitle(f"saa bench: {results.model} model; {results.machine}")
    latency_axes, stage_axes, usage_axes = figure.subplots(1, 3)
    _draw_latency(latency_axes, results.loads)
    _draw_stages(stage_axes, results.loads)
    _draw_usage(usage_axes, results.loads)
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None


def _draw_latency(axes: Axes, loads: list[LoadResult]) -> None:
    series = {
        "bare echo": [load.echo for load in loads],
        "first report": [load.service.first_report for load in loads],
        "finished": [load.service.finished for load in loads],
    }
    for index, (name, latencies) in enumerate(series.items()):
        places = np.arange(len(loads)) + 0.2 * (index - 1)
        p50_ms = [latency.p50_ms or math.nan for latency in latencies]
        p99_ms = [latency.p99_ms or math.nan for latency in latencies]
        axes.plot(places, p50_ms, "o", color=f"C{index}", label=name)
        axes.vlines(places, p50_ms, p99_ms, color=f"C{index}")
        for place, latency in zip(places.tolist(), latencies, strict=True):
            if latency.p99_ms is None:
                top = axes.get_xaxis_transform()
                axes.text(place, 0.99, "never", transform=top, rotation=90, ha="center", va="top")
    axes.set(title="Latency, p50 to p99", ylabel="ms", yscale="log")
    _label(axes, loads)


def _draw_stages(axes: Axes, loads: list[LoadResult]) -> None:
    below_us = np.zeros(len(loads))
    for name in asdict(loads[0].stages):
        times_us = [1000 * getattr(load.stages, name) / load.intruders for load in loads]
        axes.bar(range(len(loads)), times_us, bottom=below_us, label=name.removesuffix("_ms"))
        below_us += times_us
    axes.set(title="Time by stage", ylabel="µs a step for each intruder")
    _label(axes, loads)


def _draw_usage(axes: Axes, loads: list[LoadResult]) -> None:
    shares = {
        "CPU": [load.cpu_share or 0.0 for load in loads],
        "steps missed": [load.service.missed_steps / load.service.steps for load in loads],
        "runs restarted": [load.service.restarts / load.service.measurements for load in loads],
    }
    for index, (name, values) in enumerate(shares.items()):
        places = np.arange(len(loads)) + 0.25 * (index - 1)
        axes.bar(places, np.multiply(100, values), width=0.25, label=name)
    axes.set(title="Keeping up", ylabel="%", ylim=(0, 105))
    _label(axes, loads)


def _label(axes: Axes, loads: list[LoadResult]) -> None:
    axes.set_xticks(range(len(loads)), [f"{load.intruders}\n{load.rate_hz:g} Hz" for load in loads])
    axes.set_xlabel("intruders and measurement rate")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=3, frameon=False)
