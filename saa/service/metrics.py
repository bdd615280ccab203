"""Prometheus metrics. The service only counts and keeps its last report; a scrape does the rest.

No label takes a value that a sender chose, so the number of series is fixed.
"""

import contextlib
import logging
import time
from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from saa.errors import UserError
from saa.messages import Alert, Health, Input, Report, Status

_log = logging.getLogger(__name__)

_HEALTH_COUNTS = {
    "superseded": "Good messages passed over under load",
    "evicted": "Tracks given up at the limit",
    "failures": "Times that one intruder could not be computed",
    "missed_steps": "Steps that there was no time for",
}


class Metrics(Collector):
    """A service's observer."""

    def __init__(self) -> None:
        # Every key is there from the start, so that a scrape never meets a changing size.
        self._inputs = dict.fromkeys(get_args(Input), 0)
        self._reports: dict[str, int] = dict.fromkeys(get_args(Status), 0)
        self._newest: tuple[Report, float] | None = None

    def on_input(self, frame: bytes, message: Input | None) -> None:
        if message is not None:
            self._inputs[type(message)] += 1

    def on_report(self, frame: bytes, report: Report) -> None:
        self._reports[report.status] += 1
        self._newest = report, time.monotonic()

    def collect(self) -> Iterator[Metric]:
        inputs = {kind.__struct_config__.tag: count for kind, count in self._inputs.items()}
        yield _counters("inputs", "Well-formed messages read", "type", inputs)
        yield _counters("reports", "Reports published", "status", self._reports)
        if self._newest:
            report, sent_s = self._newest
            yield _gauge("report_age_seconds", "Since the last report", time.monotonic() - sent_s)
            yield from _of_report(report)
            if report.health:
                yield from _of_health(report.health)


@contextlib.contextmanager
def serving_metrics(host: str, port: int) -> Iterator[Metrics]:
    """Serve in the background, and log the address."""
    metrics, registry = Metrics(), CollectorRegistry()
    registry.register(metrics)
    ProcessCollector(registry=registry)
    shown_host = f"[{host}]" if ":" in host else host
    try:
        server, _ = start_http_server(port, host, registry)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise UserError(f"cannot serve metrics on {shown_host}:{port}: {cause}") from None
    # A scraper that hangs up is no fault, and the default prints a traceback for it.
    server.handle_error = lambda *_: None  # type: ignore[method-assign]
    with server:
        _log.info("metrics on http://%s:%d/metrics", shown_host, server.server_port)
        try:
            yield metrics
        finally:
            server.shutdown()


def _of_report(report: Report) -> Iterator[Metric]:
    status = GaugeMetricFamily("saa_status", "1 for the last report's status", labels=["status"])
    for name in get_args(Status):
        status.add_metric([name], name == report.status)
    yield status
    intruders = GaugeMetricFamily("saa_intruders", "In the last report", labels=["alert"])
    for alert in get_args(Alert):
        intruders.add_metric([alert], sum(one.alert == alert for one in report.intruders))
    yield intruders
    highest_pc = max((intruder.pc for intruder in report.intruders), default=0.0)
    yield _gauge("highest_pc", "The highest Pc in the last report", highest_pc)


def _of_health(health: Health) -> Iterator[Metric]:
    yield _counters("refused", "Messages refused", "cause", health.refused)
    for name, meaning in _HEALTH_COUNTS.items():
        yield CounterMetricFamily(f"saa_{name}", meaning, getattr(health, name))
    ages_s = {"ownship": health.ownship_age_s, "measurement": health.measurement_age_s}
    for name, age_s in ages_s.items():
        if age_s is not None:
            yield _gauge(f"{name}_age_seconds", f"Of the newest {name} message", age_s)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"saa_{name}", meaning, value)


def _counters(name: str, meaning: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"saa_{name}", meaning, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family
