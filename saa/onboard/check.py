"""Listens to the running system for `saa check`, or starts one that flies nothing."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator

from saa.messages import Report, unpack_advice, unpack_report
from saa.onboard.config import OnboardSettings
from saa.onboard.parts import supervised
from saa.onboard.verdicts import Heard, Verdict, judge
from saa.settings import Settings
from saa.transport.subscription import Feed

_log = logging.getLogger(__name__)

_WAIT_S, _MAX_AGE_S = 0.05, 2.0
# How long a running service has to be heard, and the links to come up.
_FIND_S, _LINKS_S = 1.5, 10.0
# A link takes five seconds to judge the autopilot's parameters and its clock.
_LISTEN_S = 7.0


def check(onboard: OnboardSettings, settings: Settings) -> Iterator[Verdict]:
    from saa.onboard.latency import judge_latency

    with contextlib.ExitStack() as stack:
        reports = Feed(onboard.output, None, unpack_report, _MAX_AGE_S)
        stack.callback(reports.close)
        supervisor = None

        def listen(span_s: float, is_enough: Callable[[Report], bool]) -> list[Report]:
            end_s, heard = time.monotonic() + span_s, list[Report]()
            while time.monotonic() < end_s and not (heard and is_enough(heard[-1])):
                if supervisor:
                    supervisor.attend(0.0)
                heard += filter(None, [reports.receive(_WAIT_S)])
            return heard

        if listen(_FIND_S, lambda _: True):
            _log.info(
                "checking what runs at %s, with the settings that it was started with",
                onboard.output,
            )
        else:
            _log.info("nothing runs at %s, so the parts are started; none will fly", onboard.output)
            supervisor = stack.enter_context(supervised(onboard, settings, "text", is_check=True))
            while not supervisor.is_ready:
                supervisor.attend(_WAIT_S)
                reports.latest(0)
        listen(_LINKS_S, lambda report: report.status == "ok")
        advice = Feed(onboard.advice, None, unpack_advice, 2 * _LISTEN_S)
        stack.callback(advice.close)
        heard = Heard(
            listen(_LISTEN_S, lambda _: False), bool(advice.latest(0)), _LISTEN_S, time.time()
        )
    yield from judge(heard, onboard, settings)
    yield judge_latency(settings)
