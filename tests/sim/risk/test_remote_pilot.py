"""The pilot's net alone, against the closed forms of its waits."""

import math

import numpy as np
import pytest
from scipy import stats

from sim.risk.remote_pilot import FLOWN, IS_MISTAKEN, IS_WARNING, PARAMETERS, SHOWN, remote_pilot

COUNT = 4000
IDLE = {"duties_per_hour": 1e-9, "notice_s": 2, "notice_warning_s": 2}


def shown_advice(time_s, *, is_warning=False, duties=0, **changes):
    net = remote_pilot({each.name: each.default for each in PARAMETERS} | IDLE | changes)
    rng = np.random.default_rng(0)
    states = net.start(COUNT, rng)
    for name, value in {SHOWN: 1, IS_WARNING: is_warning, "pilot.goal memory.duty": duties}.items():
        states[:, net.column(name)] = value
    states = net.step(states, time_s, rng)
    return lambda name: states[:, net.column(name)].mean()


def near(truth):
    return pytest.approx(truth, abs=4 * math.sqrt(truth * (1 - truth) / COUNT))


def test_an_idle_pilot_notices_decides_and_executes():
    assert shown_advice(5)(FLOWN) == near(stats.gamma(3, scale=2).cdf(5))


def test_only_a_warning_breaks_into_a_duty_which_is_then_remembered():
    busy = {"duties": 1, "duty_s": 1e9, "haste": 1}
    assert shown_advice(60, **busy)(FLOWN) == 0
    assert shown_advice(5, is_warning=True, **busy)(FLOWN) == near(stats.gamma(3, scale=2).cdf(5))
    assert shown_advice(200, is_warning=True, **busy)("pilot.current goal.duty") == 1


@pytest.mark.parametrize(("duties", "slip", "task_s"), [(0, 0.05, 2), (1, 0.4, 1)])
def test_load_makes_the_pilot_quicker_and_less_sure(duties, slip, task_s):
    slips = {"tactical_slip": 0.05, "opportunistic_slip": 0.4, "check_s": 1e9}
    pilot = {"is_warning": True, "duties": duties, "duty_s": 1e9, "notice_warning_s": 1e-6}
    read = shown_advice(3, haste=2, **pilot, **slips)
    flown = stats.gamma(2, scale=task_s).cdf(3)
    assert read("pilot.cognitive mode.opportunistic") == duties
    assert (read(FLOWN), read(IS_MISTAKEN)) == (near(flown), near(flown * slip))


def test_a_slip_is_put_right_and_the_pilot_calms_down():
    read = shown_advice(600, is_warning=True, duties=2, tactical_slip=0.5, opportunistic_slip=0.5)
    assert (read(FLOWN), read(IS_MISTAKEN), read("pilot.cognitive mode.tactical")) == (1, 0, 1)
