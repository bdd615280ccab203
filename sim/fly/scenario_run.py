"""What `saa fly` does with its flags, and what it prints."""

import argparse
import contextlib
import importlib
import importlib.util
import logging
from typing import cast

import msgspec

from saa.commands import options
from saa.errors import UserError
from saa.messages import Advice, Zone
from saa.settings import Settings
from saa.text import instruction
from sim.fly.closed_loop import Outcome, Simulator, fly
from sim.fly.guidance import Guidance, describe_zone, service_at
from sim.fly.scenario import Scenario
from sim.fly.true_state import STEP_S
from sim.processes import Addresses

_log = logging.getLogger(__name__)

_PASSES_SHOWN = 5


class Result(Outcome, kw_only=True, frozen=True):
    """`--json` prints it as it stands."""

    version: int = 1
    zone: Zone
    simulator: str
    scenario: str
    seed: int
    avoid: bool
    no_data_s: float | None
    rejected: int | None
    advice: list[Advice]


def run(args: argparse.Namespace, scenario: Scenario) -> None:
    simulator = _load(args.simulator)
    limits = simulator.with_limits(Settings(), scenario.ownship.speed_mps)
    settings = options.settings_from(args, limits)
    zone = settings.zone.resolve()
    running = None if args.to is None else Addresses(args.to, args.source)
    changes: list[Advice] = []

    def note(advice: Advice) -> None:
        changes.append(advice)
        if not args.json:
            print(_advice_line(advice), flush=True)

    with contextlib.ExitStack() as stack:
        sky = stack.enter_context(simulator.launch(scenario))
        guidance = None
        # Advice that is not followed is of use only to somebody who is watching.
        if not args.no_avoid or args.real_time or running:
            if not running:
                _log.info("starting the service; the first start also compiles, for some seconds")
            addresses = stack.enter_context(service_at(running, settings, real_time=args.real_time))
            manner = {"real_time": args.real_time, "steers": not args.no_avoid}
            guidance = Guidance(addresses, settings, scenario.sensor, note, **manner)
            stack.callback(guidance.close)
            _log.info("to look on, give saa watch or saa display: --from %s", addresses.output)
        outcome = fly(sky, scenario, zone, guidance, real_time=args.real_time)

    no_data_s = round(guidance.steps_without_data * STEP_S, 1) if guidance else None
    rejected = guidance.rejected if guidance else None
    if rejected:
        _log.warning("the service refused %d messages, so it may have missed traffic", rejected)
    if outcome.off_speed:
        _log.warning("off plan, for not holding the speed: %s", ", ".join(outcome.off_speed))
    if not args.json:
        _print_outcome(outcome, zone)
        return
    result = Result(
        **msgspec.structs.asdict(outcome),
        zone=zone,
        simulator=args.simulator,
        scenario=args.scenario,
        seed=settings.estimator.seed,
        avoid=not args.no_avoid,
        no_data_s=no_data_s,
        rejected=rejected,
        advice=changes,
    )
    print(msgspec.json.encode(result).decode())


def _load(name: str) -> Simulator:
    if importlib.util.find_spec(name) is None:
        raise UserError(f'{name} is not installed: in a clone of saa, run pip install ".[{name}]"')
    return cast(Simulator, importlib.import_module(f"sim.fly.in_{name}"))


def _advice_line(advice: Advice) -> str:
    stamp = "" if advice.t is None else f"t={advice.t:5.1f}  "
    subject = "" if advice.id is None else f"{advice.id}: "
    return f"{stamp}{instruction(advice)}  ({subject}{advice.reason})"


def _print_outcome(outcome: Outcome, zone: Zone) -> None:
    print("Closest approaches:")
    for each in outcome.intruders[:_PASSES_SHOWN]:
        place = f"{abs(each.above_m):.0f} m {'below' if each.above_m < -0.5 else 'above'}"
        entry = ", and entered the zone" if each.entered_zone else ""
        print(f"t={each.t:5.1f}  {each.id} at {each.min_separation_m:.0f} m, {place}{entry}")
    if (others := len(outcome.intruders) - _PASSES_SHOWN) > 0:
        print(f"({others} more: see --json)")
    entries = sum(each.entered_zone for each in outcome.intruders)
    print(f"{entries or 'None'} of {len(outcome.intruders)} entered {describe_zone(zone)}")
