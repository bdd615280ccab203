"""What the real program cannot be made to do on demand: refuse, ignore, or fall silent."""

import math

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mav

KINDS = ["copter", "plane"]


def cruising(rig):
    rig.start()
    rig.run_until(lambda: rig.trial.meeting_s < math.inf)
    rig.modes[:] = ["auto"]
    return rig


def commands(rig):
    """All that it has sent which could move the aircraft."""
    return [
        one
        for one in rig.autopilot.heard
        if one.get_type().startswith("SET_")
        or getattr(one, "command", 511) not in (511, mav.MAV_CMD_USER_1)
    ]


def enable(rig, value):
    speaker = rig.station.speaker
    speaker.send("COMMAND_LONG", 1, 25, mav.MAV_CMD_USER_1, 0, value, *[0] * 6)


def test_it_is_off_by_default(stand_in):
    rig = cruising(stand_in("copter", fly=False))
    rig.run_for(45)
    assert not commands(rig)
    assert "PARAM_SET" not in {one.get_type() for one in rig.autopilot.heard}


@pytest.mark.parametrize("obstacle", ["mode", "failsafe", "fence", "status", "landing", "command"])
def test_it_takes_over_only_from_a_sound_mission(stand_in, obstacle):
    rig = stand_in("copter")
    rig.autopilot.parameters |= {"FENCE_ENABLE": 1, "FENCE_TYPE": 0}
    autopilot = cruising(rig).autopilot
    if obstacle == "mode":
        autopilot.mode, autopilot._velocity = "guided", (8 + 0j, 0.0, math.inf)
    elif obstacle == "status":
        autopilot.parameters["ADSB_LIST_ALT"] = 50
    elif obstacle == "landing":
        autopilot.mission[-1].command = mav.MAV_CMD_NAV_LAND
        autopilot.mission.append(autopilot.mission[-1])
    elif obstacle == "command":
        enable(rig, 0)
    autopilot.has_failsafe, autopilot.is_breached = obstacle == "failsafe", obstacle == "fence"
    rig.run_for(45)
    assert not commands(rig)
    assert rig.has_shown("NOT RELIABLE" if obstacle == "status" else "NOT avoiding")


def test_a_command_enables_it_again(stand_in):
    rig = cruising(stand_in("copter"))
    rig.hold_channels(c5=1700)
    rig.run_for(1)
    rig.station.speaker.command("MISSION_START")
    rig.run_until(lambda: rig.has_shown("NOT avoiding: the mode was changed"))
    enable(rig, 1)
    rig.run_for(2)
    assert rig.modes == ["auto", "loiter", "auto", "guided"]


@pytest.mark.parametrize(
    ("result", "words"), [(4, "failed"), (1, "not now"), (None, "no answer"), (0, "no effect")]
)
def test_a_refused_takeover_is_shown(stand_in, result, words):
    rig = cruising(stand_in("copter"))
    rig.autopilot.results["DO_SET_MODE"] = result
    rig.run_until(lambda: rig.has_shown(f"cannot take over: {words}"), 45)


def test_a_refused_hand_back_is_shown(stand_in):
    rig = cruising(stand_in("copter"))
    rig.run_into_manoeuvre()
    rig.autopilot.results["DO_SET_MODE"] = 4
    rig.run_until(lambda: rig.has_shown("cannot hand back: failed"), 60)


@pytest.mark.parametrize(
    ("kind", "name", "words"),
    [("copter", "velocity", "little effect"), ("plane", "DO_REPOSITION", "denied")],
)
def test_setpoints_that_fail_give_the_mission_back(stand_in, kind, name, words):
    rig = cruising(stand_in(kind))
    rig.autopilot.ignored.add(name)
    rig.autopilot.results["DO_REPOSITION"] = 2
    rig.run_for(45)
    assert rig.has_shown(f"setpoints: {words}")
    assert rig.modes == ["auto", "guided", "auto"]


@pytest.mark.parametrize("kind", KINDS)
def test_after_a_broken_link_it_stays_out(stand_in, kind):
    rig = cruising(stand_in(kind))
    rig.run_into_manoeuvre()
    rig.is_cut = True
    rig.run_for(4)
    rig.is_cut, rig.autopilot.heard = False, []
    rig.run_for(30)
    assert not commands(rig)


@pytest.mark.parametrize("part", ["service", "consumer"])
def test_with_no_advice_for_good_it_holds_level_and_hands_back_once_past(stand_in, part):
    rig = cruising(stand_in("copter"))
    rig.run_into_manoeuvre()
    rig.kill(part, dead_s=math.inf)
    rig.run_for(6)
    assert abs(rig.autopilot.climb_mps) < 0.2
    rig.run_until(lambda: rig.modes[-1] == "auto", 60)
    assert 0 < rig.now_s - rig.trial.meeting_s < 15


def test_a_speed_that_the_station_has_set_is_put_back(stand_in):
    rig = cruising(stand_in("copter"))
    rig.station.speaker.command("DO_CHANGE_SPEED", 1, 6)
    rig.run_into_manoeuvre()
    rig.run_until(lambda: rig.modes[-1] == "auto")
    rig.run_for(15)
    assert abs(rig.autopilot.velocity_mps) == pytest.approx(6, abs=0.2)


@pytest.mark.parametrize("leaving", ["auto", "guided"])
@pytest.mark.parametrize("theirs", ["loiter", "rtl"], ids=["pilot", "failsafe"])
def test_a_change_of_mode_that_crosses_our_request_is_put_back(stand_in, theirs, leaving):
    rig = cruising(stand_in("copter"))
    autopilot, obey = rig.autopilot, rig.autopilot._on_command_long

    def just_after_theirs(port, command):
        if command.command == mav.MAV_CMD_DO_SET_MODE and autopilot.mode == leaving:
            autopilot._on_command_long, autopilot.has_failsafe = obey, theirs == "rtl"
            autopilot._enter(theirs)
        obey(port, command)

    autopilot._on_command_long = just_after_theirs
    rig.run_until(lambda: rig.has_shown("yours is sent again"), 80)
    rig.run_for(10)
    assert autopilot.mode == theirs
