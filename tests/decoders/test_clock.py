"""The common clock, and the rate of the log."""

import logging

import pytest

from saa.decoders.clock import SourceClock
from saa.links.link_log import LinkLog
from tests.links.sources import START_T


def stamps(pairs):
    clock = SourceClock()
    return [clock.stamp(source_t, START_T + arrival_s) - START_T for source_t, arrival_s in pairs]


def test_jitter_of_the_link_is_taken_out():
    delays_s = [0, 0.3, 0.1, 0.6, 0, 0.4]
    found = stamps((500 + second, second + delay_s) for second, delay_s in enumerate(delays_s))
    assert found == pytest.approx(range(6), abs=0.04)


def test_a_backlog_keeps_its_age_however_long_it_takes_to_drain():
    backlog = [(second, 20 + second / 4) for second in range(1, 26)]
    assert stamps([(0, 0), *backlog]) == pytest.approx(range(26), abs=0.3)


def test_a_second_stall_is_not_taken_for_a_pause():
    assert stamps([(0, 0), (1, 4), (2, 15)])[-1] == pytest.approx(2, abs=0.1)


def test_a_paused_source_is_late_and_then_believed():
    found = stamps([(0, 0), *((second, 60 + second) for second in range(1, 6))])
    assert found == pytest.approx([0, 1, 2, 63, 64, 65], abs=0.1)


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_summer_time_and_reboots_cost_nothing(step_s):
    assert stamps([(5000, 0), (5001 + step_s, 1), (5002 + step_s, 2)]) == pytest.approx([0, 1, 2])


def test_a_slow_crystal_does_not_add_up():
    assert stamps((0.999 * second, second) for second in range(3601))[-1] == pytest.approx(3600)


def test_a_flood_of_faults_and_a_flapping_state_are_logged_sparingly(caplog):
    caplog.set_level(logging.INFO)
    now_s = 0
    link_log = LinkLog(lambda: now_s)
    for step in range(2500):
        now_s = step / 100
        link_log.fault("rubbish", "\x1b[2J" + 500 * "x")
        link_log.presence("source", "gone" if step % 2 else None)
    faults = [line for line in caplog.messages if "rubbish" in line]
    assert (link_log.left_out["rubbish"], len(faults)) == (2500, 3)
    assert "2001 so far" in faults[-1]
    assert all(len(line) < 150 and line.isprintable() for line in faults)
    assert 10 < len(caplog.messages) - 3 <= 20
    states = [line for line in caplog.messages if "source" in line]
    assert states[:3] == ["source: found", "source: lost (gone)", "source: back"]
