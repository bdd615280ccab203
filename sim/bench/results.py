"""What `saa bench` finds. These records are its JSON; see docs/latency.md."""

from msgspec import Struct


class Latency(Struct, frozen=True):
    """A figure is None if it falls among the measurements that had no reply by the run's end."""

    p50_ms: float | None
    p99_ms: float | None
    p999_ms: float | None
    max_ms: float | None


class Stages(Struct, frozen=True):
    """The median processor time that a step's traffic takes, up to each intruder's first answer."""

    decode_ms: float
    track_ms: float
    estimate_ms: float
    report_ms: float
    encode_ms: float


class Answers(Struct, frozen=True, kw_only=True):
    """What a consumer saw of the service."""

    measurements: int
    first_report: Latency
    finished: Latency
    restarts: int
    steps: int
    missed_steps: int
    rejected: int
    probe_pc: float | None


class LoadResult(Struct, frozen=True, kw_only=True):
    intruders: int
    near: int
    rate_hz: float
    service: Answers
    echo: Latency
    stages: Stages
    cpu_share: float | None
    peak_memory_mb: float | None


class Results(Struct, frozen=True, kw_only=True):
    version: int = 1
    machine: str
    load_average: float | None
    pinned: bool
    model: str
    method: str
    loads: list[LoadResult]
