"""Drives the engine through a recording."""

from collections.abc import Callable, Iterable

from saa.engine import Engine
from saa.errors import MessageError, UserError
from saa.messages import Input, Measurement, Ownship, Report
from saa.replay.history import History
from saa.replay.traces import Traces
from saa.replay.window import Window
from saa.settings import Settings


def replay(
    inputs: Iterable[Input | MessageError],
    settings: Settings,
    window: Window,
    labels: dict[str, str],
    *,
    on_report: Callable[[Report], None] | None = None,
    traces: Traces | None = None,
) -> History:
    """Do as the service does on the stream clock. Reports before the window only warm it up."""
    history = History(settings.zone.resolve(), labels)
    engine = Engine(settings, lambda error: history.add_refusal(str(error)))
    for item in inputs:
        if isinstance(item, MessageError):
            engine.refuse(item)
            continue
        report = engine.process_checked(item)
        if isinstance(item, Measurement):
            history.add_measurement(item)
        if not isinstance(item, Ownship):
            continue
        assert report is not None
        warming_up = report.t not in window
        elapsed_s = history.add_step(item, report, warming_up=warming_up)
        if on_report and not warming_up:
            on_report(report)
        if traces and not warming_up:
            after_gap = bool(history.silences_s) and history.silences_s[-1][1] == elapsed_s
            traces.add(elapsed_s, item, report, after_gap=after_gap)
    if not history.report_count:
        raise UserError("the ownship has no position between --start and --end")
    history.finish()
    return history
