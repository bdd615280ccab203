"""Made-up flights, and short ways to read them."""

import argparse
import math
from collections.abc import Iterable, Mapping
from pathlib import Path

from saa.messages import Input
from saa.readers import Recording, Traffic, read_recording
from saa.readers.reader_options import ReaderOptions, add_reader_arguments, reader_options

START_T = 1_700_000_000  # 2023-11-14 22:13:20 UTC
METRES_PER_DEGREE = 111_229  # of latitude, at 50 degrees north
FOOT_M, KNOT_MPS = 0.3048, 1852 / 3600

Row = dict[str, object]


def options(*flags: str) -> ReaderOptions:
    parser = argparse.ArgumentParser()
    add_reader_arguments(parser)
    return reader_options(parser.parse_args(flags))


def read(paths: Path | list[Path], *flags: str) -> Recording:
    return read_recording(paths if isinstance(paths, list) else [paths], options(*flags))


def fixes(recording: Recording, aircraft_id: str) -> list[Input]:
    return [message for message in recording.messages() if message.id == aircraft_id]


def skips(result: Recording | Traffic) -> dict[str, list[int]]:
    """The first lines by reason, without the remark on what was kept."""
    return {skip.reason.split(";")[0]: skip.lines for skip in result.skipped}


def as_csv(rows: Iterable[Mapping[str, object]], separator: str = ",") -> str:
    every = list(rows)
    lines = [every[0].keys(), *(row.values() for row in every)]
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


def head_on(seconds: int = 10) -> list[Row]:
    """Two aircraft closing along a meridian at 50 m/s each, as OpenSky would list them."""
    return [
        {
            "time": START_T + t,
            "icao24": address,
            "callsign": callsign,
            "lat": round(50 + (start_m + direction * 50 * t) / METRES_PER_DEGREE, 7),
            "lon": -1.25,
            "velocity": 50.0,
            "heading": 90.0 - 90 * direction,
            "vertrate": 0.0,
            "onground": False,
            "baroaltitude": 1200.5,
            "geoaltitude": 1290.5,
            "lastposupdate": START_T + t - 0.25,
        }
        for t in range(seconds)
        for address, callsign, start_m, direction in (
            ("004711", "ALPHA", 0, 1),
            ("12e345", "BRAVO", 4000, -1),
        )
    ]


def local_row(t: float, east_m: float, north_m: float, up_m: float, *velocity_mps: float) -> Row:
    """A row of a table of no known dialect."""
    row: Row = {"t": t, "east_m": east_m, "north_m": north_m, "up_m": up_m}
    return row | dict(zip(("ve_mps", "vn_mps", "vu_mps"), velocity_mps, strict=False))


def turning(t: float, speed_mps: float, rate_radps: float) -> tuple[float, float, float, float]:
    """East, north and their rates in a steady right turn that starts northwards."""
    radius_m, angle_rad = speed_mps / rate_radps, rate_radps * t
    sine, cosine = math.sin(angle_rad), math.cos(angle_rad)
    return radius_m * (1 - cosine), radius_m * sine, speed_mps * sine, speed_mps * cosine
