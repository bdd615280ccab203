"""The demo: this process flies an encounter, beside a service process and a consumer process."""

import logging
import math
import queue
import time

import numpy as np

from saa.client import Consumer, Producer
from saa.errors import UserError
from saa.messages import Advice, Report
from saa.settings import Settings
from saa.text import instruction, probability
from sim.paper_flight import Flight
from sim.processes import running_consumer, running_service

_log = logging.getLogger(__name__)

_CONSUMER_START_S = 120.0
_ROW = "{:>5}  {:>7}  {:>15}  {:<10}  {:<8}  {}"


def run_demo(name: str, offset_m: float, speed: float, settings: Settings) -> None:
    """Fly with the advice, show what happens, and compare with flying straight on."""
    seed = settings.estimator.seed
    _log.info("starting the service; the first start also compiles, which takes some seconds")
    with (
        running_service(settings) as addresses,
        running_consumer(addresses.output, settings) as changes,
        Producer(addresses.input) as producer,
        Consumer(addresses.output) as consumer,
    ):
        _log.info("for a live table, run: saa watch --from %s", addresses.output)
        try:
            advice = changes.get(timeout=_CONSUMER_START_S)
        except queue.Empty:
            raise UserError("the consumer, `saa avoid`, did not start") from None
        flight = Flight(name, offset_m, np.random.default_rng(seed))
        print(f"Encounter: {name}, set to pass {abs(offset_m):g} m apart\n")
        print(_ROW.format("t s", "range m", "Pc", "type", "alert", "advice"))
        shown: tuple[object, ...] = ()
        started_s = time.monotonic()
        while not flight.over:
            for message in flight.messages():
                producer.send(message)
            flight.step(advice)
            time.sleep(max(started_s + flight.t / speed - time.monotonic(), 0.0))
            while not changes.empty():
                advice = changes.get()
            if report := consumer.latest(0):
                shown = _show_if_changed(report, advice, shown)

    straight = Flight(name, offset_m, np.random.default_rng(seed))
    while not straight.over:
        straight.step()
    radius_m = settings.zone.resolve().radius_m
    print()
    for label, miss_m in (("without advice", straight.miss_m), ("with advice", flight.miss_m)):
        place = "inside" if miss_m <= radius_m else "outside"
        print(f"Miss distance {label}: {miss_m:.0f} m, {place} the {radius_m:g} m zone")


def _show_if_changed(
    report: Report, advice: Advice, shown: tuple[object, ...]
) -> tuple[object, ...]:
    """A row each second, and whenever the type, the alert or the advice changes."""
    if not report.intruders:
        return shown
    intruder = report.intruders[0]
    now = (math.floor(report.t), intruder.conflict_type, intruder.alert, instruction(advice))
    if now != shown:
        figures = (f"{report.t:.1f}", f"{intruder.range_m:.0f}", probability(intruder))
        print(_ROW.format(*figures, *now[1:]), flush=True)
    return now
