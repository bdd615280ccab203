"""A remote pilot as a Petri net, after the pilot flying of Blom and others' free-flight chapter.

The six local nets are theirs (10.3.5). What is inside them, and every figure, is our own.
"""

import numpy as np

from estimators.petri import Agent, Delay, Guard, Immediate, LocalNet, Net, Place
from estimators.petri.elements import Term, Tokens
from estimators.splitting.process import Flags, Floats
from sim.risk.study import Parameter, Values

# The study numbers each advice that differs from the last. It writes two names, and reads two.
SHOWN, IS_WARNING = "display.advice.number", "display.advice.is_warning"
FLOWN, IS_MISTAKEN = "pilot.intent awareness.number", "pilot.intent awareness.mistaken"

PARAMETERS = (
    Parameter("notice_s", 3, 0.1, 1e9, "mean wait until new advice is seen", uncertainty=2),
    Parameter("notice_warning_s", 1, 0.1, 1e9, "the same, while a warning sounds", uncertainty=2),
    Parameter("decide_s", 2, 0.1, 1e9, "mean time to take it in and decide", uncertainty=2),
    Parameter("execute_s", 2, 0.1, 1e9, "mean time to enter the command", uncertainty=2),
    Parameter("check_s", 3, 0.1, 1e9, "mean time to see how it is flown", uncertainty=2),
    Parameter(
        "duties_per_hour", 60, 0.01, 3600, "radio calls, payload and the like", uncertainty=3
    ),
    Parameter("duty_s", 15, 0.1, 1e4, "their mean length", uncertainty=2),
    Parameter("overload_goals", 2, 1, 100, "so many goals at once make the pilot opportunistic"),
    Parameter("recover_s", 20, 0.1, 1e4, "mean time to calm down after that"),
    Parameter("haste", 1.5, 1, 10, "an opportunistic pilot works so many times faster"),
    Parameter("tactical_slip", 0.005, 0, 1, "that a command goes the wrong way", uncertainty=3),
    Parameter("opportunistic_slip", 0.05, 0, 1, "the same, in haste", uncertainty=3),
)


def remote_pilot(values: Values) -> Net:
    display = LocalNet("advice", [Place("shown", tokens=1)], colours={"number": 0, "is_warning": 0})
    # Between the pilot's local nets: a command that has been entered, and a goal that is met.
    notes = LocalNet("notes", [Place("command"), Place("done")])
    parts = _state_awareness, _workload, _current_goal, _tasks, _intent_awareness, _cognitive_mode
    memory = LocalNet("goal memory", [Place("open", tokens=1), Place("avoid"), Place("duty")])
    pilot = Agent("pilot", [memory, notes, *(part(values) for part in parts)])
    return Net([Agent("display", [display]), pilot])


def _state_awareness(values: Values) -> LocalNet:
    def rate_hz(tokens: Tokens) -> Floats:
        wait_s = np.where(tokens[IS_WARNING], values["notice_warning_s"], values["notice_s"])
        return (tokens[SHOWN] > tokens["number"]) / wait_s

    notice = Delay(
        "notice",
        "aware",
        ["aware", "goal memory.avoid"],
        enabled_by="display.advice",
        rate_hz=rate_hz,
        sets={"number": lambda tokens, _: tokens[SHOWN]},
    )
    return LocalNet("state awareness", [Place("aware", tokens=1)], [notice], colours={"number": 0})


def _workload(values: Values) -> LocalNet:
    rate_hz = values["duties_per_hour"] / 3600
    arises = Delay("duty arises", (), "goal memory.duty", enabled_by="on duty", rate_hz=rate_hz)
    return LocalNet("workload", [Place("on duty", tokens=1)], [arises])


def _current_goal(values: Values) -> LocalNet:
    """Advice comes before the duties that wait. Only a warning breaks into one under way."""
    avoid, duty = "goal memory.avoid", "goal memory.duty"
    return LocalNet(
        "current goal",
        [Place("watch", tokens=1), Place("avoid"), Place("duty")],
        [
            Immediate("take up advice", ["watch", avoid], "avoid"),
            Immediate("take up duty", ["watch", duty], "duty", inhibited_by=avoid),
            Guard(
                "break off",
                ["duty", avoid],
                ["avoid", duty],
                enabled_by="display.advice",
                when=lambda tokens: tokens[IS_WARNING] > 0,
            ),
            Delay("end duty", "duty", "watch", rate_hz=1 / values["duty_s"]),
            Immediate("goal met", ["avoid", "notes.done"], "watch"),
        ],
    )


def _tasks(values: Values) -> LocalNet:
    def task(name: str, takes: str, gives: list[str], mean_s: float) -> Delay:
        rate_hz = _by_mode(1 / mean_s, values["haste"] / mean_s)
        return Delay(name, takes, gives, enabled_by="cognitive mode", rate_hz=rate_hz)

    wrong = "intent awareness.mistaken"
    return LocalNet(
        "task performance",
        [Place("idle", tokens=1), *map(Place, ("deciding", "executing", "monitoring", "checked"))],
        [
            Immediate(
                "begin", "idle", "deciding", enabled_by="current goal.avoid", inhibited_by="notes"
            ),
            task("decide", "deciding", ["executing"], values["decide_s"]),
            task("execute", "executing", ["monitoring", "notes.command"], values["execute_s"]),
            task("check", "monitoring", ["checked"], values["check_s"]),
            Immediate("redo", "checked", "executing", enabled_by=wrong),
            Immediate("finish", "checked", ["idle", "notes.done"], inhibited_by=wrong),
        ],
    )


def _intent_awareness(values: Values) -> LocalNet:
    """Which advice the pilot means to fly: the latest that they have seen."""
    slips = values["tactical_slip"], values["opportunistic_slip"]
    entries = [
        Immediate(
            name,
            ["pilot.intent awareness", "notes.command"],
            place,
            enabled_by=["cognitive mode", "state awareness"],
            weight=_by_mode(*weights),
            sets={"number": lambda tokens, _: tokens["state awareness.number"]},
        )
        for name, place, weights in (
            ("enter", "as advised", (1 - slips[0], 1 - slips[1])),
            ("slip", "mistaken", slips),
        )
    ]
    places = [Place("as advised", tokens=1), Place("mistaken")]
    return LocalNet("intent awareness", places, entries, colours={"number": 0})


def _cognitive_mode(values: Values) -> LocalNet:
    def is_loaded(tokens: Tokens) -> Flags:
        waiting = tokens["goal memory.avoid"] + tokens["goal memory.duty"]
        return waiting + 1 - tokens["current goal.watch"] >= values["overload_goals"]

    return LocalNet(
        "cognitive mode",
        [Place("tactical", tokens=1), Place("opportunistic")],
        [
            Guard(
                "overload",
                "tactical",
                "opportunistic",
                enabled_by=["current goal", "goal memory.open"],
                when=is_loaded,
            ),
            # If the load is still there, the guard fires again at once.
            Delay("recover", "opportunistic", "tactical", rate_hz=1 / values["recover_s"]),
        ],
    )


def _by_mode(tactical: float, opportunistic: float) -> Term:
    return lambda tokens: np.where(tokens["cognitive mode.tactical"], tactical, opportunistic)
