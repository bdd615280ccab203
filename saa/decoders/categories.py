"""Each protocol's codes for what an aircraft is, as the category that picks its motion model.

A code that does not say how the thing flies gives none, and the engine goes by the track. An
obstacle is predicted not to move, so a wrong one gives a falsely calm report.
"""

from typing import get_args

from saa.decoders.fixes import text_of
from saa.messages import Category

CATEGORIES: tuple[Category, ...] = get_args(Category)

# ADS-B's emitter categories. A2, "small", spans business jets and turboprops.
_ADS_B: dict[str, Category] = {
    "A1": "light",
    "A3": "airliner",  # large
    "A4": "airliner",  # high vortex
    "A5": "airliner",  # heavy
    "A7": "helicopter",
    "B1": "glider",
    "B4": "light",  # ultralights, though hang gliders and paragliders share it
    "C3": "obstacle",  # a point
    "C4": "obstacle",  # a cluster
    "C5": "obstacle",  # a line
}
# Both number the same codes in order, but not alike. GDL 90 numbers them as MAVLink does,
# whose own list ends at C3.
_MAVLINK_CODES = "A0 A1 A2 A3 A4 A5 A6 A7 B0 B1 B2 B3 B4 B5 B6 B7 C0 C1 C2 C3 C4 C5"
_OPENSKY_CODES = "-- A0 A1 A2 A3 A4 A5 A6 A7 B1 B2 B3 B4 B5 B6 B7 C1 C2 C3 C4 C5"
_MAVLINK = {n: _ADS_B.get(code) for n, code in enumerate(_MAVLINK_CODES.split())}
_OPENSKY = {str(n): _ADS_B.get(code) for n, code in enumerate(_OPENSKY_CODES.split())}

# $PFLAA's AcftType. 9 is any jet or turboprop.
_FLARM: dict[str, Category] = {
    "1": "glider",
    "2": "light",  # tow plane
    "3": "helicopter",
    "5": "light",  # drop plane
    "6": "glider",  # hang glider
    "7": "glider",  # paraglider
    "8": "light",  # piston engine
    "F": "obstacle",
}
# MAV_TYPE. No category flies like a fixed-wing or a VTOL drone.
_VEHICLES: dict[int, Category] = {
    2: "multirotor",  # QUADROTOR
    3: "helicopter",  # COAXIAL
    4: "helicopter",  # HELICOPTER
    13: "multirotor",  # HEXAROTOR
    14: "multirotor",  # OCTOROTOR
    15: "multirotor",  # TRICOPTER
    29: "multirotor",  # DODECAROTOR
    35: "multirotor",  # DECAROTOR
    43: "multirotor",  # GENERIC_MULTIROTOR
}
_WORDS: dict[str, Category] = {name: name for name in CATEGORIES}


def as_ownship(category: str | None, source: str | None) -> str | None:
    """An ownship with a category is predicted as traffic. One on its own receiver is the drone."""
    return category or (None if source == "gnss" else "unknown")


def from_word(cell: object) -> Category | None:
    """Read a category's own name, in any case."""
    return _WORDS.get(text_of(cell).lower())


def from_adsb(cell: object) -> Category | None:
    """Read an emitter category as a set and a digit, such as A7."""
    return _ADS_B.get(text_of(cell).upper())


def from_opensky(cell: object) -> Category | None:
    """Read a state vector's number, which a column with gaps writes as 8.0."""
    return _OPENSKY.get(text_of(cell).replace(",", ".").removesuffix(".0"))


def from_flarm(aircraft_type: str) -> Category | None:
    """Read the hexadecimal digit of $PFLAA."""
    return _FLARM.get(aircraft_type.upper())


def from_mavlink_emitter(emitter_type: int) -> Category | None:
    """Read ADSB_VEHICLE's `emitter_type`, or GDL 90's emitter category."""
    return _MAVLINK.get(emitter_type)


def from_mavlink_vehicle(vehicle_type: int) -> Category | None:
    """Read the `type` in an autopilot's HEARTBEAT."""
    return _VEHICLES.get(vehicle_type)
