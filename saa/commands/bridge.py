"""`saa bridge`, the live links."""

import argparse
import contextlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from saa.commands import access_flags, options
from saa.errors import MessageError, UserError
from saa.messages import (
    DEFAULT_ADVICE_ADDRESS,
    DEFAULT_INPUT_ADDRESS,
    DEFAULT_OUTPUT_ADDRESS,
    to_input,
    unpack_advice,
    unpack_report,
)
from saa.onboard import MARK_VARIABLE

if TYPE_CHECKING:
    from saa.links.channels import Channel
    from saa.links.link import Link
    from saa.links.link_log import LinkLog

_REPORT_MAX_AGE_S, _ADVICE_MAX_AGE_S = 2.0, 1.0
_RC_CHANNELS = range(1, 19)

_MakeLink: TypeAlias = (
    "Callable[[argparse.Namespace, Channel, LinkLog, contextlib.ExitStack], Link]"
)


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "bridge", "feed the service from a live link")
    kinds = parser.add_subparsers(dest="kind", metavar="KIND", required=True)

    summary = "an autopilot's position and ADS-B traffic in; COLLISION, or a manoeuvre, out"
    mavlink = _add_kind(kinds, "mavlink", summary, "udpin:127.0.0.1:14550", _mavlink, "advice_key")
    add = mavlink.add_argument
    add(
        "--from",
        dest="source",
        default=DEFAULT_OUTPUT_ADDRESS,
        metavar="ADDR",
        help="where the service publishes, for COLLISION (default %(default)s)",
    )
    add(
        "--ownship",
        type=_system_id,
        metavar="SYSTEM",
        help="the ownship's system id; needed if the link has several vehicles",
    )
    add(
        "--no-pressure",
        action="store_true",
        help="do not take a pressure altitude from SCALED_PRESSURE",
    )
    add(
        "--signing-key",
        type=Path,
        metavar="FILE",
        help="sign all messages, and take only signed ones; a passphrase or 64 hexadecimal digits",
    )
    add("--config", type=Path, metavar="FILE.toml", help="settings, to check against the vehicle")
    add = mavlink.add_argument_group("flying the advice").add_argument
    add("--fly", action="store_true", help="take over from a mission to avoid, and then hand back")
    add(
        "--advice",
        metavar="ADDR",
        help=f"where `saa avoid --publish` sends (default {DEFAULT_ADVICE_ADDRESS})",
    )
    add(
        "--fly-switch",
        type=int,
        choices=_RC_CHANNELS,
        metavar="CHANNEL",
        help="a radio channel that must be high; low and then high enables it again",
    )

    summary = "traffic from a GDL 90 receiver such as a Stratux"
    gdl90 = _add_kind(kinds, "gdl90", summary, "udpin:127.0.0.1:4000", _gdl90)
    flarm = _add_kind(kinds, "flarm", "traffic from a FLARM unit", "tcp:127.0.0.1:2000", _flarm)
    for receiver in (gdl90, flarm):
        receiver.add_argument(
            "--ownship", action="store_true", help="the receiver's own position is the ownship"
        )
    summary = "traffic from the aircraft.json of readsb or dump1090"
    _add_kind(kinds, "readsb", summary, "/run/readsb/aircraft.json", _readsb)

    summary = "traffic from an ADS-B receiver such as dump1090"
    sbs = _add_kind(kinds, "sbs", summary, "tcp:127.0.0.1:30003", _sbs)
    group = sbs.add_argument_group("the ownship, unless another bridge gives it")
    add = group.add_mutually_exclusive_group().add_argument
    add("--ownship", type=_name, metavar="ID", help="the address or callsign of an aircraft heard")
    add(
        "--position",
        type=_position,
        metavar="LAT,LON[,M]",
        help="a fixed place, and its pressure altitude in metres; south is --position=-33.9,151.2",
    )

    summary = "the ownship and traffic from FlightGear's generic protocol"
    add = _add_kind(kinds, "flightgear", summary, "udpin:127.0.0.1:5610", _flightgear).add_argument
    add(
        "--print-protocol",
        dest="run",
        action="store_const",
        const=_print_protocol,
        default=_run,
        help="print the file that FlightGear needs as $FG_ROOT/Protocol/saa.xml, and stop",
    )


def _add_kind(
    kinds: options.Commands,
    name: str,
    summary: str,
    default_link: str,
    make_link: _MakeLink,
    *peers: str,
) -> argparse.ArgumentParser:
    parser = options.add_parser(kinds, name, summary)
    add = parser.add_argument
    ways = "udpin:HOST:PORT to listen, udpout: or tcp: to connect, or serial:DEVICE:BAUD"
    ways = "a file or an http:// address" if name == "readsb" else ways
    add(
        "--link",
        default=default_link,
        metavar="ADDR",
        help=f"{ways} (default %(default)s)",
    )
    add(
        "--to",
        default=DEFAULT_INPUT_ADDRESS,
        metavar="ADDR",
        help="the service's input (default %(default)s)",
    )
    add(
        "--ignore",
        action="append",
        type=_name,
        default=[],
        metavar="ID",
        help="an id or callsign to leave out, such as the ownship's own transponder; repeatable",
    )
    add(
        "--sensor",
        type=_sensor,
        metavar="NAME",
        help="send heartbeats under this name, so that a lost source shows as stale_sensor",
    )
    options.add_log_flag(parser)
    access_flags.add_flags(parser, "server_key", *peers, insecure=True)
    parser.set_defaults(run=_run, make_link=make_link, scheme=default_link.partition(":")[0])
    return parser


def _run(args: argparse.Namespace) -> None:
    should_stop = options.stop_check()

    from saa.links.channels import open_channel
    from saa.links.link_log import LinkLog
    from saa.links.polling import PolledChannel
    from saa.links.relay import Relay, run_bridge

    link_log, keys = LinkLog(), access_flags.client_keys(args)
    with contextlib.ExitStack() as stack:
        channel = (
            PolledChannel(args.link)
            if args.kind == "readsb"
            else open_channel(args.link, args.scheme, insecure=args.insecure)
        )
        stack.callback(channel.close)
        relay = Relay(
            args.make_link(args, channel, link_log, stack), link_log, args.sensor, args.kind
        )
        run_bridge(channel, relay, args.to, keys, link_log, should_stop)


def _mavlink(
    args: argparse.Namespace, channel: "Channel", link_log: "LinkLog", stack: contextlib.ExitStack
) -> "Link":
    from saa.links.autopilot.companion import Companion, Flying
    from saa.links.autopilot.signing import Signing, read_signing_key
    from saa.links.autopilot.speaker import Speaker
    from saa.links.mavlink_link import MavlinkLink
    from saa.transport.subscription import Feed, Subscription

    if not args.fly and (args.advice or args.advice_key or args.fly_switch):
        raise UserError("--advice, --advice-key and --fly-switch have no effect without --fly")
    limits = options.settings_from(args).avoidance if args.config else None
    signing = Signing(read_signing_key(args.signing_key)) if args.signing_key else None
    speaker, keys = Speaker(channel.write, signing), access_flags.client_keys(args)
    reports = Subscription(args.source, keys, unpack_report, _REPORT_MAX_AGE_S)
    stack.callback(reports.close)
    flying, mark = None, os.environ.get(MARK_VARIABLE)
    if args.fly:
        keys = access_flags.client_keys(args, "advice_key")
        advice = Feed(args.advice or DEFAULT_ADVICE_ADDRESS, keys, unpack_advice, _ADVICE_MAX_AGE_S)
        stack.callback(advice.close)
        flying = Flying(lambda: advice.latest(0), args.fly_switch, Path(mark) if mark else None)
    talker = Companion(
        speaker, lambda: reports.latest(0), link_log, limits, flying, is_to_fly=bool(mark)
    )
    return MavlinkLink(
        link_log, args.ownship, args.ignore, use_pressure=not args.no_pressure, talker=talker
    )


def _gdl90(args: argparse.Namespace, _: object, link_log: "LinkLog", __: object) -> "Link":
    from saa.links.gdl90_link import Gdl90Link

    return Gdl90Link(link_log, args.ignore, gives_ownship=args.ownship)


def _flarm(args: argparse.Namespace, _: object, link_log: "LinkLog", __: object) -> "Link":
    from saa.links.flarm_link import FlarmLink

    return FlarmLink(link_log, args.ignore, gives_ownship=args.ownship)


def _readsb(args: argparse.Namespace, _: object, link_log: "LinkLog", __: object) -> "Link":
    from saa.links.readsb_link import ReadsbLink

    return ReadsbLink(link_log, args.ignore)


def _sbs(args: argparse.Namespace, _: object, link_log: "LinkLog", __: object) -> "Link":
    from saa.links.sbs_link import SbsLink, Site

    return SbsLink(link_log, Site(*args.position) if args.position else args.ownship, args.ignore)


def _flightgear(args: argparse.Namespace, _: object, link_log: "LinkLog", __: object) -> "Link":
    from saa.links.flightgear_link import FlightGearLink

    return FlightGearLink(link_log, args.ignore)


def _print_protocol(_: argparse.Namespace) -> None:
    from saa.links.flightgear_link import protocol_file

    print(protocol_file(), end="")


def _system_id(text: str) -> int:
    match = re.fullmatch(r"(?:mav-)?([0-9]{1,3})", text)
    if not match or not 1 <= int(match[1]) <= 255:
        raise argparse.ArgumentTypeError(f"expected a system id from 1 to 255, not {text!r}")
    return int(match[1])


def _name(text: str) -> str:
    if not text.strip() or "," in text:
        raise argparse.ArgumentTypeError(f"expected one id or callsign, not {text!r}")
    return text


def _sensor(text: str) -> str:
    try:
        to_input({"type": "heartbeat", "t": 0, "sensor": text})
    except MessageError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def _position(text: str) -> tuple[float, ...]:
    with contextlib.suppress(ValueError):
        latitude_deg, longitude_deg, *altitude_m = numbers = tuple(map(float, text.split(",")))
        is_place = abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180 and any(numbers[:2])
        if is_place and len(numbers) <= 3 and all(-2000 <= up_m <= 30_000 for up_m in altitude_m):
            return numbers
    raise argparse.ArgumentTypeError(f"expected degrees and metres, as 50.1,8.2,120, not {text!r}")
