"""Nothing that has been released goes away. Additions pass. See docs/compatibility.md.

The data file has a line of facts for each name. A fact that starts with `!` is a demand on the
caller, which may be dropped but not added. At a release, once this test passes, renew the file:

    python -m tests.project.test_public_surface
"""

import argparse
import ast
import inspect
from functools import reduce
from importlib import import_module
from typing import get_args

import msgspec.inspect as types
import pytest

from saa import errors, messages
from saa.cli import build_parser
from saa.readers.vocabulary import QUANTITIES
from saa.service.metrics import Metrics
from saa.settings import Settings
from sim.fly.scenario import Scenario, built_in_names
from tests.places import ROOT

RELEASED = ROOT / "tests" / "data" / "public_surface.txt"

# Users call these, so their arguments are fixed.
CALLED = {
    "estimators": """Aircraft Leg Encounter Encounter.upper_bound Encounter.time_to_go_s
        WellClearEncounter ManoeuvringEncounter GeneralProblem SubsetRun SubsetRun.distribution
        SmcRun MonteCarloRun ImportanceRun CrossingRun Run.advance Run.estimate Run.finish""",
    "estimators.petri": """Net Net.process Net.start Net.step Net.column Net.dot Agent LocalNet
        Place Immediate Delay Guard""",
    "estimators.splitting": """Process Modes Switch DirectMonteCarlo IPS HybridIPS FixedSplitting
        Restart SIS simulate combine""",
    "saa.advice": "Advisor Advisor.advise",
    "saa.client": """Producer Producer.ownship Producer.measurement Producer.heartbeat
        Producer.send Producer.close Producer.__enter__ Consumer Consumer.receive Consumer.latest
        Consumer.wait_until_connected Consumer.close Consumer.__enter__""",
    "saa.engine": "Engine Engine.process",
    "saa.readers": """read_recording read_aircraft ReaderOptions Recording.messages
        Traffic.seen_from""",
    "saa.settings": "read_settings Settings.updated",
}
# Users only read these, make them by keyword, or name them.
RECORDS = {
    "estimators": "Behaviour Estimate Run",
    "estimators.splitting": "Hit Method RunResult Summary",
    "saa.errors": "MessageError UserError",
    "saa.messages": """Ownship Measurement Heartbeat PlanLeg Report IntruderReport Health Zone
        Advice""",
    "saa.readers": "Recording Traffic",
    "saa.settings": "Settings",
}
INTERNAL_ARGUMENTS = {"self", "helper", "with_bands", "progress", "is_for_one_file"}


def public(table):
    for module, names in table.items():
        for name in names.split():
            yield f"{module}.{name}", reduce(getattr, name.split("."), import_module(module))


def shown(default):
    return str(default).replace(" ", "") if isinstance(default, int | float | str | None) else ""


def argument_facts(function):
    parameters = inspect.signature(function).parameters.values()
    for place, one in enumerate(one for one in parameters if one.name != "self"):
        if one.name in INTERNAL_ARGUMENTS:
            continue
        yield one.name
        if one.kind == one.POSITIONAL_OR_KEYWORD:
            yield f"{one.name}@{place}"
        if one.default is not one.empty:
            yield f"{one.name}={shown(one.default)}"
        elif one.kind != one.VAR_KEYWORD:
            yield f"!{one.name}"


def field_names(record):
    names = {name for base in record.__mro__ for name in inspect.get_annotations(base)}
    return {name for name in names if not name.startswith("_")}


def flag_facts(parser):
    """Yield each command with one fact."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flag_facts(command)
        if action.dest == "help" or action.help == argparse.SUPPRESS:
            continue
        for name in action.option_strings or [action.metavar or action.dest]:
            facts = [name] if action.nargs is None else [name, f"{name}/{action.nargs}"]
            facts += [f"{name}:{choice}" for choice in action.choices or ()]
            facts += [f"!{name}"] * (action.required and action.nargs != "*")
            if action.default not in (None, False, argparse.SUPPRESS) and shown(action.default):
                facts.append(f"{name}={shown(action.default)}")
            yield from ((parser.prog, fact) for fact in facts)


def key_facts(kind, place, *, is_input):
    """Yield each map of a message or a file with one fact: a key, or a word that a key may hold."""
    for field in kind.fields:
        key, inner = field.encode_name, [field.type]
        yield place, key
        if is_input and field.required:
            yield place, f"!{key}"
        for one in inner:
            if isinstance(one, types.StructType | types.DataclassType):
                yield from key_facts(one, f"{place}.{key}", is_input=is_input)
            elif isinstance(one, types.LiteralType):
                yield from ((place, f"{key}:{shown(value)}") for value in one.values)
            inner += getattr(one, "types", ())
            inner += [one.item_type] if hasattr(one, "item_type") else []


def metric_facts():
    metrics, health = Metrics(), messages.Health(ownship_age_s=0, measurement_age_s=0)
    metrics.on_report(
        b"", messages.Report(seq=1, t=0, status="ok", rejected=0, intruders=(), health=health)
    )
    for metric in metrics.collect():
        yield metric.name
        yield from (f"{metric.name}:{label}" for one in metric.samples for label in one.labels)


def plugin_facts():
    """What a user's copy of the plugin needs. Importing it would take BlueSky."""
    tree = ast.parse((ROOT / "sim/fly/bluesky_pilot.py").read_text(encoding="utf-8"))
    names = {getattr(node, "name", getattr(node, "id", None)) for node in ast.walk(tree)}
    return names & {"PILOT", "update", "reset", "command"}


def surface():
    facts = {name: set(argument_facts(one)) for name, one in public(CALLED)}
    facts |= {name: field_names(one) for name, one in public(RECORDS)}
    pairs = list(flag_facts(build_parser()))
    inputs = (*get_args(messages.Input), Settings, Scenario)
    for record in (*inputs, messages.Report, messages.Advice):
        kind = types.type_info(record)
        pairs += key_facts(
            kind, f"keys of {kind.tag or record.__name__}", is_input=record in inputs
        )
    for name, fact in pairs:
        facts.setdefault(name, set()).add(fact)
    return facts | {
        "causes": set(get_args(errors.Cause)),
        "quantities": set(QUANTITIES),
        "scenarios": set(built_in_names()),
        "metrics": set(metric_facts()),
        "BlueSky plugin": plugin_facts(),
    }


def breaks(released, now):
    for name, before in released.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        yield from (f"{name} lost {fact}" for fact in before - now[name] if fact[0] != "!")
        yield from (f"{name} demands {fact}" for fact in now[name] - before if fact[0] == "!")


def test_nothing_released_is_lost():
    lines = (line.split(" |") for line in RELEASED.read_text(encoding="utf-8").splitlines())
    released = {name: set(facts.split()) for name, facts in lines}
    assert sorted(breaks(released, surface())) == []


@pytest.mark.parametrize(
    ("later", "is_broken"),
    [
        (lambda a, b=1, c=2, *, d=3: None, False),
        (lambda a=0, b=1: None, False),
        (lambda a: None, True),
        (lambda a, b: None, True),
        (lambda a, b=2: None, True),
        (lambda a, c=2, b=1: None, True),
        (lambda a, *, b=1: None, True),
        (lambda a, b=1, *, c: None, True),
    ],
)
def test_the_check_tells_a_break_from_an_addition(later, is_broken):
    released, now = ({"f": set(argument_facts(one))} for one in (lambda a, b=1: None, later))
    assert any(breaks(released, now)) == is_broken


def test_the_manual_and_the_packages_list_the_same_names():
    page = (ROOT / "docs" / "compatibility.md").read_text(encoding="utf-8")
    names = {name for table in (CALLED, RECORDS) for name, _ in public(table)}
    assert not {
        name for name in names if f"`{name.split('.')[-1]}`" not in page and "__" not in name
    }
    for package in ("estimators", "estimators.petri", "estimators.splitting", "saa.readers"):
        offered = {f"{package}.{name}" for name in import_module(package).__all__}
        assert offered <= names


if __name__ == "__main__":
    rows = (" ".join([name, "|", *sorted(facts)]) for name, facts in sorted(surface().items()))
    RELEASED.write_text("\n".join(rows) + "\n", encoding="utf-8")
