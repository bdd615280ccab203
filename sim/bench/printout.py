"""The results as tables."""

from msgspec.structs import astuple

from sim.bench.results import Latency, LoadResult, Results

_COLUMNS: tuple[tuple[str, ...], ...] = (
    ("ms until", "p50", "p99", "p99.9", "max", "p50/echo", "p99/echo"),
    ("near", "measurements", "restarts", "missed steps", "CPU", "MB", "probe Pc"),
    ("decode", "track", "estimate", "report", "encode", "ms a step"),
)


def as_text(results: Results) -> str:
    latencies, health, stages = ([("intruders", "Hz", *columns)] for columns in _COLUMNS)
    notes = []
    for load in results.loads:
        key, service = (str(load.intruders), f"{load.rate_hz:g}"), load.service
        latencies += [
            (*key, "echo", *_latency_cells(load.echo, None)),
            ("", "", "first report", *_latency_cells(service.first_report, load.echo)),
            ("", "", "finished", *_latency_cells(service.finished, load.echo)),
        ]
        health.append((*key, *_health_cells(load)))
        times_ms = astuple(load.stages)
        stages.append((*key, *(f"{ms:.3f}" for ms in (*times_ms, sum(times_ms)))))
        if service.rejected:
            notes.append(f"With {key[0]} at {key[1]} Hz, {service.rejected} messages were refused.")
    if any(load.service.finished.max_ms is None for load in results.loads):
        notes.append("never: no such reply had come when the run ended.")
    if any(load.service.measurements < 1000 for load in results.loads):
        notes.append("Under 1,000 measurements p99.9 is just the maximum: raise --seconds.")
    heading = (
        f"Model {results.model}, method {results.method}, "
        f"{'on one core' if results.pinned else 'on any core'}. "
        f"{results.machine}, load average {_cell(results.load_average, '.1f')}."
    )
    tables = map(_aligned, (latencies, health, stages))
    return "\n\n".join([heading, *tables, "\n".join(notes)]).rstrip()


def _latency_cells(latency: Latency, echo: Latency | None) -> list[str]:
    cells = ["never" if ms is None else f"{ms:.2f}" for ms in astuple(latency)]
    if echo is None:
        return [*cells, "", ""]
    pairs_ms = ((latency.p50_ms, echo.p50_ms), (latency.p99_ms, echo.p99_ms))
    return cells + [f"{ours / bare:.1f}" if ours and bare else "-" for ours, bare in pairs_ms]


def _health_cells(load: LoadResult) -> list[str]:
    service = load.service
    return [
        *map(str, (load.near, service.measurements, service.restarts)),
        f"{service.missed_steps}/{service.steps}",
        _cell(load.cpu_share, ".0%"),
        _cell(load.peak_memory_mb, ".0f"),
        _cell(service.probe_pc, ".0e"),
    ]


def _cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _aligned(rows: list[tuple[str, ...]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)
