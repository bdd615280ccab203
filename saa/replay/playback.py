"""Drives the engine through a recording."""

from collections.abc import Callable, Iterable

from saa.decoders.fixes import LostFix
from saa.engine import Engine
from saa.engine.health import Load
from saa.errors import MessageError, UserError
from saa.messages import Input, Measurement, Ownship, Report
from saa.replay.advice_log import AdviceLog
from saa.replay.history import History
from saa.replay.traces import Traces
from saa.replay.window import Window
from saa.settings import AvoidanceSettings, Settings

_REPORT_WITHOUT_FIX_S = 1.0


def replay(
    inputs: Iterable[Input | MessageError | LostFix],
    settings: Settings,
    window: Window,
    labels: dict[str, str],
    *,
    on_report: Callable[[Report], None] | None = None,
    traces: Traces | None = None,
    limits: AvoidanceSettings | None = None,
) -> History:
    """Do as the service does on the stream clock. Reports before the window only warm it up."""
    history = History(settings.zone.resolve(), labels, AdviceLog(limits or settings.avoidance))
    engine = Engine(settings, lambda error: history.add_refusal(str(error)))
    for item in inputs:
        if isinstance(item, MessageError):
            engine.refuse(item)
            continue
        if isinstance(item, LostFix):
            report = _step_without_fix(engine, item.t)
        else:
            report = engine.process_checked(item)
        if isinstance(item, Measurement):
            history.add_measurement(item)
        if report is None:
            continue
        ownship = item if isinstance(item, Ownship) else None
        warming_up = report.t not in window
        elapsed_s = history.add_step(ownship, report, warming_up=warming_up)
        if on_report and not warming_up:
            on_report(report)
        if traces and not warming_up:
            after_gap = bool(history.silences_s) and history.silences_s[-1][1] == elapsed_s
            traces.add(elapsed_s, ownship, report, after_gap=after_gap)
    if not history.report_count:
        raise UserError("the ownship has no position between --start and --end")
    history.finish()
    return history


def _step_without_fix(engine: Engine, t: float) -> Report | None:
    """The service goes on reporting by its own clock, and says that the ownship is stale."""
    own_t, stale_s = engine.ownship_t, engine.settings.timing.stale_ownship_s
    if own_t is None or t - own_t <= stale_s or t - engine.t < _REPORT_WITHOUT_FIX_S:
        return None
    return engine.step(t, Load(is_ownship_old=True))
