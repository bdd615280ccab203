"""The alert level of one intruder, from Pc and time to go. It rises at once and falls slowly."""

import math

from estimators import Estimate
from saa.messages import ALERT_RANK, Alert
from saa.settings import AlertSettings

# A level that is on stays on until time to go is this much beyond its limit.
_TIME_MARGIN_S = 2.0


class AlertLevel:
    """The alert for one intruder, over time."""

    def __init__(self, settings: AlertSettings) -> None:
        self._settings = settings
        self._levels: tuple[tuple[Alert, float, float], ...] = (
            ("warning", settings.warning_pc, settings.warning_time_s),
            ("caution", settings.caution_pc, settings.caution_time_s),
            ("advisory", settings.advisory_pc, math.inf),
        )
        self._alert: Alert = "none"
        self._supported_t = self._supporting_measurement_t = -math.inf

    @property
    def level(self) -> Alert:
        return self._alert

    def update(
        self,
        t: float,
        estimate: Estimate,
        time_to_go_s: float,
        *,
        measurement_t: float,
        closing: bool,
        ceiling: Alert = "warning",
    ) -> Alert:
        supported = min(
            self._supported(estimate, time_to_go_s), ceiling, key=ALERT_RANK.__getitem__
        )
        if ALERT_RANK[supported] >= ALERT_RANK[self._alert]:
            may_change = True
        else:
            # Coasting spreads the prediction and so thins Pc. Knowing less is not being safer.
            only_coasted = closing and measurement_t == self._supporting_measurement_t
            waited = abs(t - self._supported_t) >= self._settings.hold_s
            undecided = estimate.status == "partial" and (
                estimate.pc_high >= self._settings.release_factor * self._threshold()
            )
            may_change = waited and not only_coasted and not undecided
        if may_change:
            self._alert = supported
            self._supported_t, self._supporting_measurement_t = t, measurement_t
        # Not held, so that a busy moment leaves no advisory behind on harmless traffic.
        unfinished = estimate.status == "partial" and estimate.pc_high >= self._settings.advisory_pc
        return "advisory" if unfinished and self._alert == "none" else self._alert

    def _threshold(self) -> float:
        return next(pc for alert, pc, _ in self._levels if alert == self._alert)

    def _supported(self, estimate: Estimate, time_to_go_s: float) -> Alert:
        # An unresolved pc is an upper limit, so only its lower end is evidence of danger.
        pc = estimate.pc if estimate.status == "converged" else estimate.pc_low
        for alert, least_pc, longest_s in self._levels:
            if ALERT_RANK[alert] <= ALERT_RANK[self._alert]:
                least_pc *= self._settings.release_factor
                longest_s += _TIME_MARGIN_S
            if pc >= least_pc and time_to_go_s <= longest_s:
                return alert
        return "none"
