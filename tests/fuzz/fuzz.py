"""Fuzzes one parser with atheris: python -m tests.fuzz.fuzz TARGET FOLDER [libFuzzer's flags].

FOLDER keeps the corpus, and one input for each kind of fault. A fault does not end the run.
"""

import contextlib
import logging
import sys
import traceback
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["saa", "sim"]):
    import msgpack
    from pymavlink.dialects.v20 import common

    from saa.decoders.mavlink import WANTED
    from saa.errors import MessageError, UserError
    from saa.messages import unpack_input
    from saa.settings import Settings, as_toml, read_settings
    from sim.fly import scenario
    from tests.fuzz.promises import (
        HOSTILE_TEXTS,
        LINKS,
        check_file,
        check_link,
        check_message,
        checksummed,
    )
    from tests.links import sources
    from tests.readers import writers

import msgspec

FLIGHTS = writers.sample_flights(7)
FILE_FORMATS = {
    "table": ("opensky", "flightradar24", "daidalus", "spreadsheet"),
    "json": ("opensky_rest", "traffic_json", "aircraft_json"),
    **{name: (name,) for name in ("readsb_trace", "sbs", "igc", "flarm", "tlog")},
    **{name: (name,) for name in ("json_lines", "mcap")},
}
KINDS = [getattr(common, f"MAVLINK_MSG_ID_{name}") for name in WANTED]
PAUSE = b"<pause>"


def file_target(data, scratch):
    scratch.write_bytes(data)
    check_file(scratch)


def link_target(name, frame=bytes):
    def target(data, scratch):
        check_link(LINKS[name](), [(0.7, frame(piece)) for piece in data.split(PAUSE)])

    return target


def payload_frame(piece):
    """The first bytes choose the kind, the system and the component."""
    kind, system, component = piece[:3].ljust(3, b"\x01")
    return checksummed(KINDS[kind % len(KINDS)], piece[3:258], system, component)


def wire_target(data, scratch):
    try:
        message = unpack_input(data)
    except MessageError:
        return
    check_message(message)


def toml_target(read):
    def target(data, scratch):
        scratch.write_bytes(data)
        with contextlib.suppress(UserError):
            assert not {"nan", "inf", "-inf"} & set(numbers(msgspec.to_builtins(read(scratch))))

    return target


def numbers(value):
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from numbers(item)
    elif isinstance(value, float):
        yield repr(value)


def targets():
    """Return each target's function and seeds."""
    frames = [sources.pressure(0, 900)]
    frames += [f for s in range(3) for f in (sources.vehicle(s), sources.traffic(s))]
    payloads = [bytes([KINDS.index(f[7]), 1, 1]) + f[10:-2] for f in frames]
    # Without the empty slots, which would take most of the mutations.
    lines = [b"\t".join(sources.flightgear(s).split(b"\t")[:25]) + b"\n" for s in range(3)]
    tables = msgspec.to_builtins(Settings())
    scenarios = Path(scenario.__file__).parent.glob("scenarios/*.toml")
    return {
        **{
            name: (file_target, [writers.written(one, *FLIGHTS)[0] for one in formats])
            for name, formats in FILE_FORMATS.items()
        },
        "mavlink_link": (link_target("mavlink"), [PAUSE.join(frames)]),
        "mavlink_payloads": (link_target("mavlink", payload_frame), [PAUSE.join(payloads)]),
        "sbs_link": (link_target("sbs"), [PAUSE.join(sources.sbs(s, 60 * s) for s in range(3))]),
        "flightgear_link": (link_target("flightgear"), [PAUSE.join(lines)]),
        "wire": (wire_target, list(map(msgpack.packb, writers.wire_maps(*FLIGHTS)))),
        "settings": (
            toml_target(read_settings),
            [as_toml({name: table}).encode() for name, table in tables.items()],
        ),
        "scenario": (
            toml_target(lambda path: scenario.read_scenario(str(path))),
            [path.read_bytes() for path in scenarios],
        ),
    }


def main():
    every = targets()
    if len(sys.argv) < 3 or sys.argv[1] not in every:
        sys.exit(f"{__doc__}\nTargets: {' '.join(every)}")
    target, seeds = every[sys.argv[1]]
    folder = Path(sys.argv[2], sys.argv[1])
    (corpus := folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    words = (text.encode().hex("x") for text in HOSTILE_TEXTS if 0 < len(text) < 64)
    (folder / "words").write_text("".join(f'"x{word}"\n' for word in words).replace("x", "\\x"))
    scratch, kinds_seen = folder / "input.txt", set()

    def run(data):
        try:
            scratch.unlink(missing_ok=True)  # overwriting a file can wait for the disk
            target(data, scratch)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
            if kind not in kinds_seen:
                kinds_seen.add(kind)
                (folder / f"fault-{kind}").write_bytes(data)
                print(f"FAULT {kind}\n{traceback.format_exc(-6)}", file=sys.stderr)

    logging.disable()
    flags = ["-max_total_time=45", "-timeout=10", "-max_len=4096", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], str(corpus), *flags, f"-dict={folder}/words", *sys.argv[3:]], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
