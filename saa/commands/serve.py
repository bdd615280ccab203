"""`saa serve`."""

import argparse
import contextlib
import importlib.util
import os
import re
import signal
from pathlib import Path
from typing import TYPE_CHECKING

from saa.commands import access_flags, options
from saa.errors import UserError
from saa.messages import DEFAULT_INPUT_ADDRESS, DEFAULT_OUTPUT_ADDRESS, Input, Report
from saa.service import realtime
from saa.transport.access import check_keyless_listener

if TYPE_CHECKING:
    from saa.service.serving import Observer

# ZeroMQ's threads take the next priority, and Linux has 99.
_HIGHEST_PRIORITY = 98
_CPU_RANGE = re.compile(r"([0-9]{1,4})(?:-([0-9]{1,4}))?")


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "serve", "track intruders and publish their risk")
    parser.add_argument(
        "--input",
        default=DEFAULT_INPUT_ADDRESS,
        metavar="ADDR",
        help="PULL socket to bind for measurements (default %(default)s; port * takes a free one)",
    )
    parser.add_argument(
        "--output",
        default=DEFAULT_OUTPUT_ADDRESS,
        metavar="ADDR",
        help="PUB socket to bind for reports (default %(default)s)",
    )
    parser.add_argument(
        "--clock",
        choices=["wall", "stream"],
        default="wall",
        help="wall: steps in real time (default); stream: one repeatable step an ownship message",
    )
    parser.add_argument(
        "--record",
        type=Path,
        metavar="FILE",
        help="write the input, reports and settings to an MCAP file, for `saa replay`",
    )
    parser.add_argument("--overwrite", action="store_true", help="let --record replace a file")
    access_flags.add_flags(parser, "allow", insecure=True)
    _add_operation_flags(parser)
    options.add_engine_flags(parser)
    parser.set_defaults(run=_run)


def _add_operation_flags(parser: argparse.ArgumentParser) -> None:
    options.add_log_flag(parser)
    add = parser.add_argument_group("operation").add_argument
    add(
        "--metrics",
        nargs="?",
        const="127.0.0.1:5604",
        type=_host_and_port,
        metavar="[HOST:]PORT",
        help="serve Prometheus metrics (default %(const)s; port 0 takes a free one)",
    )
    add("--cpus", type=_cpus, metavar="LIST", help="run only on these CPUs, as in 3 or 0,2-3")
    add(
        "--realtime-priority",
        type=_priority,
        metavar="N",
        help=f"run under SCHED_FIFO, at a priority from 1 to {_HIGHEST_PRIORITY}",
    )


def _host_and_port(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    return host.strip("[]") or "127.0.0.1", options.port_number(port)


def _cpus(text: str) -> frozenset[int]:
    cpus: set[int] = set()
    for part in text.split(","):
        match = _CPU_RANGE.fullmatch(part)
        if not (match and (span := range(int(match[1]), int(match[2] or match[1]) + 1))):
            raise argparse.ArgumentTypeError(f"expected CPU numbers, as in 0,2-3, not {text!r}")
        cpus.update(span)
    return frozenset(cpus)


def _priority(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= _HIGHEST_PRIORITY):
        raise argparse.ArgumentTypeError(f"expected 1 to {_HIGHEST_PRIORITY}, not {text!r}")
    return int(text)


def _run(args: argparse.Namespace) -> None:
    # Until the kernels are compiled there is nothing to save, and the compiler cannot be unwound.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    settings = options.settings_from(args)
    access = access_flags.access_to(args, args.input, args.output)
    _check_flags(args)
    if args.cpus:
        realtime.pin_to(args.cpus)

    from saa.engine.estimation import prepare_engine
    from saa.service.recorder import Recorder, check_target
    from saa.service.serving import Service
    from saa.transport.authentication import Authenticator

    if args.record:
        check_target(args.record, overwrite=args.overwrite)
    with contextlib.ExitStack() as stack:
        service = Service(args.input, args.output, args.clock, bind=Authenticator(access).bind)
        stack.callback(service.close)
        observers = [stack.enter_context(_metrics(*args.metrics))] if args.metrics else []
        prepare_engine(settings)
        should_stop = options.stop_check()
        if args.record:
            # Opened last, so that a start which fails neither leaves a file nor empties one.
            recorder = Recorder(args.record, settings, args.clock, overwrite=args.overwrite)
            observers.append(stack.enter_context(contextlib.closing(recorder)))
        if args.realtime_priority:
            # Only now, or the compiler would shut everything else out of a CPU for many seconds.
            realtime.run_in_realtime(args.realtime_priority)
        service.run(settings, should_stop, _Observers(observers) if observers else None)


def _check_flags(args: argparse.Namespace) -> None:
    if args.overwrite and not args.record:
        raise UserError("--overwrite has no effect without --record FILE")
    if args.metrics:
        host = args.metrics[0]
        check_keyless_listener(f"{host} for --metrics", host, insecure=args.insecure)
        if importlib.util.find_spec("prometheus_client") is None:
            raise UserError('--metrics needs prometheus_client: pip install ".[metrics]"')
    if args.realtime_priority:
        realtime.check_realtime(args.realtime_priority)


def _metrics(host: str, port: int) -> "contextlib.AbstractContextManager[Observer]":
    from saa.service.metrics import serving_metrics

    return serving_metrics(host, port)


class _Observers:
    """Several observers as one."""

    def __init__(self, observers: "list[Observer]") -> None:
        self._observers = observers

    def on_input(self, frame: bytes, message: Input | None) -> None:
        for observer in self._observers:
            observer.on_input(frame, message)

    def on_report(self, frame: bytes, report: Report) -> None:
        for observer in self._observers:
            observer.on_report(frame, report)
