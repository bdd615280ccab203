"""The flags and habits that subcommands share."""

import argparse
import logging
import math
import os
import signal
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, get_args

from saa.messages import Model
from saa.service.watchdog import SUPERVISOR_VARIABLE, Watchdog
from saa.settings import SURFACE_METHODS, ZONES, Method, Settings, read_settings
from saa.settings.presets import VEHICLES, Traffic

_log = logging.getLogger(__name__)

Commands: TypeAlias = "argparse._SubParsersAction[Any]"

# Each flag's place in the settings.
_SETTING_FLAGS = {
    "method": ("estimator", "method"),
    "samples": ("estimator", "samples"),
    "max_levels": ("estimator", "max_levels"),
    "seed": ("estimator", "seed"),
    "zone": ("zone", "name"),
    "radius": ("zone", "radius_m"),
    "half_height": ("zone", "half_height_m"),
    "horizon": ("zone", "horizon_s"),
    "model": ("model", "name"),
    "traffic": ("model", "traffic"),
    "vehicle": ("avoidance", "vehicle"),
}


def add_parser(commands: Commands, name: str, summary: str) -> argparse.ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=description
    )
    return parser


def positive_number(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a positive number, not {text!r}")


def positive_integer(text: str) -> int:
    number = positive_number(text)
    if not number.is_integer():
        raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(number)


def port_number(text: str) -> int:
    if not text.isdecimal() or int(text) > 65_535:
        raise argparse.ArgumentTypeError(f"expected a port from 0 to 65535, not {text!r}")
    return int(text)


def add_log_flag(parser: argparse.ArgumentParser) -> None:
    """For the commands that run until they are stopped."""
    parser.add_argument(
        "--log-format",
        choices=["text", "json"],
        default="text",
        help="of the lines on standard error (default text)",
    )


def add_method_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("estimator").add_argument
    add("--method", choices=get_args(Method), help="the estimator (default subset)")
    add(
        "--samples",
        type=positive_integer,
        metavar="N",
        help="samples a level (default 1000); in all for dmc (10000) and importance (200)",
    )
    add("--max-levels", type=positive_integer, metavar="M", help="the level cap (default 10)")
    add("--seed", type=int, metavar="S", help="seed of the random numbers (default 0)")


def add_engine_flags(parser: argparse.ArgumentParser) -> None:
    add_method_flags(parser)
    add = parser.add_argument_group("engine").add_argument
    add("--config", type=Path, metavar="FILE.toml", help="settings; flags take precedence")
    add("--zone", choices=list(ZONES), help="the protected zone (default nmac)")
    add("--radius", type=positive_number, metavar="M", help="the zone's radius in metres")
    add("--half-height", type=positive_number, metavar="M", help="half its height in metres")
    add("--horizon", type=positive_number, metavar="S", help="seconds to look ahead (default 30)")
    add("--model", choices=get_args(Model), help="how aircraft are tracked and predicted")
    add(
        "--traffic",
        choices=get_args(Traffic),
        help="how all intruders are expected to fly (default mixed: each as its own kind)",
    )
    add_vehicle_flag(add)


def add_vehicle_flag(add: Callable[..., object]) -> None:
    add("--vehicle", choices=list(VEHICLES), help="what the ownship is (default fixed-wing)")


def settings_from(args: argparse.Namespace, base: Settings | None = None) -> Settings:
    """`base` or the defaults, then the settings file, then the flags."""
    settings = base or Settings()
    if vehicle := getattr(args, "vehicle", None):
        # It only sets defaults, so the file's own limits come after it.
        settings = settings.updated({"avoidance": {"vehicle": vehicle}})
    if getattr(args, "config", None):
        settings = read_settings(args.config, settings)
    tables: dict[str, dict[str, object]] = {}
    for flag, (table, key) in _SETTING_FLAGS.items():
        if (value := getattr(args, flag, None)) is not None:
            tables.setdefault(table, {})[key] = value
    needs_other_model = settings.model.name != "constant-acceleration" and hasattr(args, "model")
    if getattr(args, "method", None) in SURFACE_METHODS and needs_other_model and not args.model:
        _log.warning("--method %s implies --model constant-acceleration", args.method)
        tables.setdefault("model", {})["name"] = "constant-acceleration"
    return settings.updated(tables)


def stop_check() -> Callable[[], bool]:
    """For a loop to call between two rounds. It also tells any watchdog that the loop is alive.

    It is true after SIGINT or SIGTERM, and once the `saa onboard` that started us has died.
    """
    stop, watchdog = threading.Event(), Watchdog()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    parent = os.environ.get(SUPERVISOR_VARIABLE)

    def should_stop() -> bool:
        is_over = stop.is_set() or parent not in (None, str(os.getppid()))
        watchdog.stopping() if is_over else watchdog.beat()
        return is_over

    return should_stop
