"""The names that tables give to their columns and units."""

import math
import re
import unicodedata
from typing import NamedTuple

from saa.decoders.units import DAY_S, FOOT_M, FOOT_PER_MINUTE_MPS, KNOT_MPS


def _spellings(factors: dict[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split()}


# Factors to metres, metres a second, degrees and seconds.
_UNITS = {
    "length": _spellings(
        {
            "m meter meters metre metres": 1.0,
            "ft feet foot": FOOT_M,
            "km kilometers kilometres": 1000.0,
            "nmi nm": 1852.0,
            "mi mile miles": 1609.344,
            "fl hft": 100 * FOOT_M,
            "cm": 0.01,
            "mm": 0.001,
        }
    ),
    "speed": _spellings(
        {
            "mps ms msec ms1": 1.0,
            "kt kts kn knot knots": KNOT_MPS,
            "kmh kph kmph": 1 / 3.6,
            "fpm ftmin ftpm feetmin feetperminute": FOOT_PER_MINUTE_MPS,
            "fps fts ftps ftsec": FOOT_M,
            "mph": 1609.344 / 3600,
            "nmis": 1852.0,
            "cms": 0.01,
        }
    ),
    "angle": _spellings(
        {
            "deg degs degree degrees degn dege degt dd": 1.0,
            "rad radian radians": 180 / math.pi,
            "dege7": 1e-7,
        }
    ),
    "time": _spellings(
        {
            "s sec secs second seconds": 1.0,
            "ms msec millis millisecond milliseconds": 1e-3,
            "us μs usec microseconds": 1e-6,
            "ns nanoseconds": 1e-9,
            "min minutes": 60.0,
            "h hr hours": 3600.0,
            "day days": DAY_S,
        }
    ),
}
_UNIT_HINTS = {
    "length": "m|ft|km|nmi",
    "speed": "m/s|kt|km/h|ft/min",
    "angle": "deg|rad",
    "time": "s|ms|us|day",
}


class Quantity(NamedTuple):
    """What a column can hold. Where a table has several of the headers, the earliest wins.

    One with no headers changes how another is read, so its name alone never picks a column.
    """

    dimension: str | None
    headers: str


QUANTITIES = {
    "id": Quantity(
        None,
        "icao24 hex icao hexident icaoaddress modes aircraftid name aircraft id acid trackid "
        "targetid vehicleid droneid uavid vehicle drone target flightid registration tail",
    ),
    "callsign": Quantity(None, "callsign flight ident flightnumber"),
    "time": Quantity(
        "time",
        "timestamp time now t tm st clock networktime unixtime unix epoch epochtime posixtime "
        "datetime utc timeutc utctime ts elapsed elapsedtime simtime seconds",
    ),
    "date": Quantity(None, "date utcdate"),
    "position_time": Quantity(
        "time", "lastposupdate lastposition timeposition positiontime receivertime"
    ),
    "position_age": Quantity("time", "seenpos positionage"),
    "time_since_start": Quantity("time", ""),
    "utc_offset": Quantity(None, ""),
    "latitude": Quantity("angle", "latitude lat gpslat gpslatitude"),
    "longitude": Quantity("angle", "longitude lon long lng gpslon gpslongitude"),
    "position": Quantity(None, "position latlon latlng"),
    "east": Quantity("length", "east sx x easting posx positionx"),
    "north": Quantity("length", "north sy y northing posy positiony"),
    "altitude": Quantity("length", "altitude alt sz z up height posz positionz elevation ele"),
    "baro_altitude": Quantity(
        "length",
        "baroaltitude altbaro baroalt altitudebaro barometricaltitude altitudebarometric "
        "pressurealtitude pressurealt",
    ),
    "geo_altitude": Quantity(
        "length",
        "geoaltitude altgeom geoalt altgeo geometricaltitude altitudegeometric gnssaltitude "
        "gnssalt altitudegnss gpsaltitude gpsalt altitudegps altgps",
    ),
    "height_above_takeoff": Quantity("length", ""),
    "speed": Quantity(
        "speed", "groundspeed gs groundspd gscp gspeed gndspd sog velocity speed spd"
    ),
    "track": Quantity(
        "angle", "track trk truetrack trackangle groundtrack course cog direction heading hdg"
    ),
    "magnetic_variation": Quantity("angle", ""),
    "east_speed": Quantity(
        "speed", "vx ve veast eastspeed velocityeast veleast velx velocityx speedx"
    ),
    "north_speed": Quantity(
        "speed", "vy vn vnorth northspeed velocitynorth velnorth vely velocityy speedy"
    ),
    "vertical_rate": Quantity(
        "speed",
        "verticalrate vertrate barorate vs verticalspeed vspeed hdot vz vu vup climbrate climb "
        "rateofclimb roc vario velocityup velz velocityz speedz",
    ),
    "geo_vertical_rate": Quantity("speed", "geomrate"),
    "on_ground": Quantity(None, "onground isonground ground gnd"),
    "source": Quantity(None, "positionclass positionsource type"),
    "category": Quantity(None, "emittercategory aircraftcategory"),
    "nac_p": Quantity(None, "nacp"),
    "nac_v": Quantity(None, "nacv"),
    "sigma_east": Quantity("length", "sewstd sigmaeast sigmax eaststd xstd"),
    "sigma_north": Quantity("length", "snsstd sigmanorth sigmay northstd ystd"),
    "sigma_up": Quantity("length", "szstd sigmaup sigmaz altstd altitudestd zstd"),
    "sigma_east_speed": Quantity("speed", "vewstd sigmavx vxstd"),
    "sigma_north_speed": Quantity("speed", "vnsstd sigmavy vystd"),
    "sigma_vertical_rate": Quantity("speed", "vzstd sigmavz vsstd"),
}


def words(text: str) -> list[str]:
    """Split a header into lower-case words, at punctuation and where a capital follows."""
    text = unicodedata.normalize("NFKC", text).replace("°", " deg ")
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def squeeze(text: str) -> str:
    """Reduce a name to its letters and digits, so that `Ground Speed` is `groundspeed`."""
    return "".join(words(text))


def unit_factor(quantity: str, unit: str) -> float | None:
    """Return the size of a unit, or None if the quantity is not measured in it."""
    return _UNITS.get(QUANTITIES[quantity].dimension or "", {}).get(squeeze(unit))


def is_unit(text: str) -> bool:
    """Tell whether the text names a unit of any quantity."""
    return any(squeeze(text) in units for units in _UNITS.values())


def unit_hint(quantity: str) -> str:
    """List the usual units of a quantity, for a message."""
    return _UNIT_HINTS.get(QUANTITIES[quantity].dimension or "", "")
