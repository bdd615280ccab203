"""The ownship's side of the loop: tell a service what is seen, and steer by its reports."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator, Sequence

from saa.advice import Advisor
from saa.advice.advisor import is_news
from saa.client import Consumer, Producer
from saa.errors import MessageError, UserError
from saa.messages import Advice, PlanLeg, Report, Zone
from saa.settings import AvoidanceSettings, Settings
from sim.fly.scenario import SensorModel
from sim.fly.sensing import Sensing
from sim.fly.true_state import State, Targets
from sim.processes import Addresses, running_service

_log = logging.getLogger(__name__)

_CONNECT_S = 5.0
# A step on the stream clock has no deadline, so only a dead service is silent for this long.
_LOCK_STEP_PATIENCE_S = 30.0
_REAL_TIME_SILENCE_S = 1.0


class Guidance:
    """One flight's connection to a service. `on_news` gets each change of the advice."""

    def __init__(
        self,
        addresses: Addresses,
        settings: Settings,
        sensor: SensorModel,
        on_news: Callable[[Advice], None],
        *,
        real_time: bool = False,
        steers: bool = True,
    ) -> None:
        self.addresses = addresses
        self.advice: Advice | None = None
        self.steps = self.steps_without_data = self.rejected = 0
        self._on_news = on_news
        self._real_time = real_time
        self._steers = steers
        self._zone = settings.zone.resolve()
        self._sensing = Sensing(sensor, settings.estimator.seed)
        self.set_limits(settings.avoidance)
        self._targets = Targets()
        self._plan: tuple[PlanLeg, ...] | None = None
        self._rejected_before: int | None = None
        self._heard_s: float | None = None
        with contextlib.ExitStack() as stack:
            self._producer = stack.enter_context(Producer(addresses.input, timeout_s=_CONNECT_S))
            self._consumer = stack.enter_context(Consumer(addresses.output))
            if not self._consumer.wait_until_connected(_CONNECT_S):
                raise UserError(f"no service is publishing reports at {addresses.output}")
            self.close = stack.pop_all().close

    def step(self, t: float, own: State, intruders: Sequence[State]) -> Targets:
        """What to fly from `t` on. Without trustworthy data the last targets stand."""
        try:
            for message in self._sensing.messages(t, own, intruders, self._plan):
                self._producer.send(message)
            report = self._consumer.latest(0) if self._real_time else self._report_for(t)
        except (TimeoutError, MessageError) as error:
            raise UserError(f"at t={t:.1f} s: {error}") from None
        if advice := self._advise(report):
            if is_news(advice, self.advice):
                self._on_news(advice)
            self.advice = advice
            if advice.action != "no data" and self._steers:
                self._targets = Targets(advice.track_deg, advice.climb_mps)
                self._plan = advice.plan
        self.steps += 1
        self.steps_without_data += self.advice is None or self.advice.action == "no data"
        return self._targets

    def set_limits(self, limits: AvoidanceSettings) -> None:
        """Plan with other limits from now on. A manoeuvre in force is forgotten."""
        if limits.vehicle != "fixed-wing":
            raise UserError(f"the simulators fly a fixed wing, and not a {limits.vehicle}")
        self._advisor = Advisor(limits, with_bands=False)

    def _report_for(self, t: float) -> Report:
        report = self._consumer.receive(_LOCK_STEP_PATIENCE_S)
        if report is None:
            raise TimeoutError(f"the service sent no report for {_LOCK_STEP_PATIENCE_S:g} s")
        # A service that doubts a restart from zero stays at its old time, and says so.
        if report.t != t and report.status == "ok":
            raise UserError(
                f"the service answered t={t:.2f} with t={report.t:.2f}: lock-step needs "
                "`saa serve --clock stream`, and no other sender"
            )
        return report

    def _advise(self, report: Report | None) -> Advice | None:
        """None while the last advice is still fresh."""
        now_s = time.monotonic()
        if report or self._heard_s is None:
            self._heard_s = now_s
        if report is None:
            is_silent = now_s - self._heard_s >= _REAL_TIME_SILENCE_S
            return self._advisor.in_silence(_REAL_TIME_SILENCE_S) if is_silent else None
        if self._rejected_before is None:
            self._rejected_before = report.rejected
            self._compare_zone(report.zone)
        self.rejected = max(report.rejected - self._rejected_before, 0)
        return self._advisor.advise(report)

    def _compare_zone(self, theirs: Zone | None) -> None:
        ours = self._zone
        if theirs and describe_zone(theirs) != describe_zone(ours):
            _log.warning(
                "the service protects %s, but the flight is judged by %s",
                describe_zone(theirs),
                describe_zone(ours),
            )


def describe_zone(zone: Zone) -> str:
    height = "any height" if zone.half_height_m is None else f"{zone.half_height_m:g} m up or down"
    tau = f", with a modified tau of {zone.tau_s:g} s" if zone.tau_s else ""
    return f"a zone of {zone.radius_m:g} m around and {height}{tau}"


@contextlib.contextmanager
def service_at(
    addresses: Addresses | None, settings: Settings, *, real_time: bool = False
) -> Iterator[Addresses]:
    """The service that is running at the addresses, or without any, a new one."""
    if addresses:
        yield addresses
        return
    with running_service(settings, "wall" if real_time else "stream") as started:
        yield started
