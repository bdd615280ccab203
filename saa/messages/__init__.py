"""The messages of wire protocol version 1, as validated records. See docs/protocol.md."""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from estimators.models.behaviour import Behaviour
from saa.errors import MessageError
from saa.messages.geofence import Geofence
from saa.messages.validation import diagnose, to_plain, unpack_map

DEFAULT_INPUT_ADDRESS = "tcp://127.0.0.1:5601"
DEFAULT_OUTPUT_ADDRESS = "tcp://127.0.0.1:5602"
DEFAULT_ADVICE_ADDRESS = "tcp://127.0.0.1:5603"
MAX_MESSAGE_BYTES = 65_536
MAX_NOTES, MAX_NOTE_CHARACTERS = 16, 300
# A Gaussian this much wider than the altitude's bias reaches as far at a Pc of about 0.02.
BIAS_AS_GAUSSIAN = 1.3

_MIN_ALTITUDE_M = -2_000.0
_MAX_ALTITUDE_M = 100_000.0
_MAX_RANGE_M = 1_000_000.0
_MAX_ANGLE_SIGMA_DEG = 30.0
_CLEARING_MPS = 20.0

# The bounds are far outside real use. They also refuse NaN, which would ruin a track for good,
# and Unix time in milliseconds.
_Stamp = Annotated[float, Meta(ge=-1e11, le=1e11)]
Name = Annotated[str, Meta(min_length=1, max_length=128)]
_Note = Annotated[str, Meta(max_length=MAX_NOTE_CHARACTERS)]
_TWO_OR_THREE = Meta(min_length=2, max_length=3)
_Position = Annotated[tuple[Annotated[float, Meta(ge=-2e7, le=2e7)], ...], _TWO_OR_THREE]
_Velocity = Annotated[tuple[Annotated[float, Meta(ge=-3e3, le=3e3)], ...], _TWO_OR_THREE]
_Wind = Annotated[float, Meta(ge=-200, le=200)]
_Acceleration = Annotated[float, Meta(ge=-200, le=200)]
Sigmas = Annotated[tuple[Annotated[float, Meta(ge=0, le=1e5)], ...], _TWO_OR_THREE]

AltitudeDatum = Literal["barometric", "geometric"]
Source = Literal["adsb", "mlat", "flarm", "radar", "remote-id", "gnss"]
Category = Literal["light", "glider", "airliner", "helicopter", "multirotor", "obstacle"]
Model = Literal["constant-acceleration", "manoeuvring"]
Status = Literal["ok", "no_ownship", "stale_ownship", "stale_sensor", "overloaded"]
SensorState = Literal["ok", "degraded", "off"]
PcStatus = Literal["converged", "partial", "floor"]
ConflictType = Literal["head-on", "overtaking", "converging", "none", "unknown"]
GiveWay = Literal["own", "intruder", "both"] | None
Alert = Literal["none", "advisory", "caution", "warning"]
Action = Literal[
    "clear",
    "monitor",
    "hold course",
    "turn right",
    "turn left",
    "climb",
    "descend",
    "level off",
    "resume course",
    "no data",
    # Only for a multirotor, since a client of release 0.1 cannot read them.
    "move",
    "speed up",
    "slow down",
    "stop",
]

ALERT_RANK: dict[Alert, int] = {"none": 0, "advisory": 1, "caution": 2, "warning": 3}


class _Fix(Struct, tag_field="type", kw_only=True, frozen=True, omit_defaults=True):
    """One aircraft at one moment. Vectors are east, north, up; two numbers leave out "up"."""

    t: _Stamp
    position_m: _Position | None = None
    geodetic: _Position | None = None
    velocity_mps: _Velocity | None = None
    sigma_m: Sigmas | None = None
    sigma_mps: Sigmas | None = None
    altitude_datum: AltitudeDatum | None = None
    # Another filter's output, whose errors do not average out: it is taken as it stands.
    filtered: bool = False
    # Any text, so that an aircraft is not lost for the name of a source that came later.
    source: str | None = None
    # The part of the error that does not average out. It overrides the source's.
    bias_m: Sigmas | None = None
    on_ground: bool | None = None
    # Any text too. With one that is no `Category`, the kind is inferred from the flight.
    category: str | None = None
    # From an aircraft that knows its altitude on both datums.
    geometric_above_barometric_m: Annotated[float, Meta(ge=-2e3, le=2e3)] | None = None
    version: Literal[1] = 1

    def __post_init__(self) -> None:
        if (self.position_m is None) == (self.geodetic is None):
            raise MessageError("give exactly one of `position_m` and `geodetic`")
        if self.geodetic is None:
            return
        latitude_deg, longitude_deg, *altitude_m = self.geodetic
        if not -90 <= latitude_deg <= 90:
            raise MessageError(f"latitude {latitude_deg} is outside -90 to 90 degrees")
        if not -180 <= longitude_deg <= 360:
            raise MessageError(f"longitude {longitude_deg} is outside -180 to 360 degrees")
        if altitude_m and not _MIN_ALTITUDE_M <= altitude_m[0] <= _MAX_ALTITUDE_M:
            raise MessageError(
                f"altitude {altitude_m[0]} is outside {_MIN_ALTITUDE_M:g} to {_MAX_ALTITUDE_M:g} m"
            )


class PlanLeg(Struct, kw_only=True, frozen=True):
    """What the ownship will do from `t` until the next leg. A turn to the right is positive."""

    t: _Stamp
    turn_rate_dps: Annotated[float, Meta(ge=-360, le=360)] = 0.0
    climb_mps: Annotated[float, Meta(ge=-3e3, le=3e3)] = 0.0
    # East and north, besides the turn: for a change of speed, or a start from a hover.
    acceleration_mps2: tuple[_Acceleration, _Acceleration] = (0.0, 0.0)


class Ownship(_Fix, tag="ownship", kw_only=True, frozen=True):
    """The state of the aircraft that carries the service."""

    id: Name | None = None
    plan: Annotated[tuple[PlanLeg, ...], Meta(max_length=100)] | None = None
    # Above the ground, or failing that above the take-off point.
    height_m: Annotated[float, Meta(ge=-1e4, le=_MAX_ALTITUDE_M)] | None = None
    # East and north, the way that the air moves.
    wind_mps: tuple[_Wind, _Wind] | None = None
    fence: Geofence | None = None


class Measurement(_Fix, tag="measurement", kw_only=True, frozen=True):
    """One noisy observation of an intruder, or with no id perhaps of nothing."""

    id: Name | None = None
    # Range in metres from the ownship, then azimuth from true north and elevation in degrees.
    polar: _Position | None = None
    sigma_polar: Sigmas | None = None

    def __post_init__(self) -> None:
        if (self.position_m is None) + (self.geodetic is None) + (self.polar is None) != 2:
            raise MessageError("give exactly one of `position_m`, `geodetic` and `polar`")
        if self.polar is None:
            _Fix.__post_init__(self)
            return
        range_m, azimuth_deg, *elevation_deg = self.polar
        if not 0 <= range_m <= _MAX_RANGE_M:
            raise MessageError(f"range {range_m} is outside 0 to {_MAX_RANGE_M:.0f} m")
        if not -360 <= azimuth_deg <= 360:
            raise MessageError(f"azimuth {azimuth_deg} is outside -360 to 360 degrees")
        if elevation_deg and not -90 <= elevation_deg[0] <= 90:
            raise MessageError(f"elevation {elevation_deg[0]} is outside -90 to 90 degrees")
        check_polar_sigmas(self.sigma_polar or ())


def check_polar_sigmas(sigmas: tuple[float, ...]) -> None:
    """With a vaguer direction than this, a return is a ring and no Gaussian describes it."""
    if any(sigma_deg > _MAX_ANGLE_SIGMA_DEG for sigma_deg in sigmas[1:]):
        raise MessageError(f"`sigma_polar` has an angle over {_MAX_ANGLE_SIGMA_DEG:g} degrees")


class Heartbeat(Struct, tag_field="type", tag="heartbeat", kw_only=True, frozen=True):
    """A traffic sensor says how it is, so that its silence can be told from an empty sky."""

    t: _Stamp
    sensor: Name
    # A `degraded` sensor misses traffic. One that is `off` gives none, and another must.
    state: SensorState = "ok"
    # For people: what is amiss, and what to change.
    notes: Annotated[tuple[_Note, ...], Meta(max_length=MAX_NOTES)] = ()
    version: Literal[1] = 1


Sighting = Ownship | Measurement
Input = Ownship | Measurement | Heartbeat

_INPUT_DECODER: msgspec.msgpack.Decoder[Input] = msgspec.msgpack.Decoder(Input)


def share_frame(message: Sighting, other: Sighting) -> bool:
    """Whether they use the same kind of position. A polar one fits either."""
    if message.position_m:
        return other.geodetic is None
    return message.geodetic is None or other.position_m is None


class Zone(Struct, frozen=True):
    """The cylinder around the ownship, and how far ahead entry into it is predicted."""

    radius_m: float
    half_height_m: float | None
    horizon_s: float
    # Above 0, closing on the cylinder within this modified tau counts as entry too.
    tau_s: float = 0.0


def look_ahead_s(zone: Zone) -> float:
    """How far ahead advice looks: the horizon, and the time that a drone needs to clear the zone.

    An alert begins as a pass comes within the horizon, so a plan must also look past that moment.
    """
    return zone.horizon_s + min(max(zone.radius_m / _CLEARING_MPS, 6.0), 30.0)


class OwnshipReport(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """What advice needs to know of the ownship. All but the acceleration is as it was sent."""

    t: float
    position_m: tuple[float, ...] | None = None
    geodetic: tuple[float, ...] | None = None
    altitude_datum: AltitudeDatum | None = None
    height_m: float | None = None
    wind_mps: tuple[float, float] | None = None
    fence: Geofence | None = None
    # False also where it says true, and plainly flies.
    on_ground: bool | None = None
    plan: tuple[PlanLeg, ...] = ()
    acceleration_mps2: tuple[float, float] = (0.0, 0.0)


class IntruderReport(Struct, kw_only=True, frozen=True):
    """The risk from one intruder."""

    id: str
    pc: float
    pc_low: float
    pc_high: float
    pc_status: PcStatus
    conflict_type: ConflictType
    give_way: GiveWay
    alert: Alert
    range_m: float
    t_cpa_s: float
    miss_m: float
    measurement_t: float
    # The rest have defaults so that a report with only the fields above can be read.
    time_to_go_s: float | None = None
    relative_position_m: tuple[float, ...] | None = None
    relative_velocity_mps: tuple[float, ...] | None = None
    # For planning a manoeuvre; left out for an intruder that no manoeuvre could reach.
    acceleration_mps2: tuple[float, ...] | None = None
    covariance: tuple[tuple[float, ...], ...] | None = None
    turn_trend_mps2: float | None = None
    climb_trend_mps: float | None = None
    behaviour: Behaviour | None = None
    # One sigma of the altimeters' heavy-tailed error. `covariance` has it as a wider Gaussian.
    altitude_bias_m: float | None = None
    # The `Category` that it is predicted as, where traffic is mixed.
    category: str | None = None
    # Why there is no estimate, if it could not be computed.
    fault: str | None = None
    # Why its fixes can't be trusted, so that a low Pc proves nothing.
    doubt: str | None = None
    # It says that it is on the ground, and nothing contradicts that.
    on_ground: bool = False


class Health(Struct, kw_only=True, frozen=True):
    """How the service is doing. Counts run from its start, and ages are on the senders' clock."""

    # `rejected`, by cause.
    refused: dict[str, int] = {}
    # Good messages passed over under load, for newer ones or those of more urgent aircraft.
    superseded: int = 0
    # Tracks given up at the limit, to make room for nearer ones.
    evicted: int = 0
    # Times that one intruder's track or estimate could not be computed.
    failures: int = 0
    ownship_age_s: float | None = None
    measurement_age_s: float | None = None
    # Of each sensor that sends heartbeats, or that the settings expect to.
    sensor_ages_s: dict[str, float | None] = {}
    sensor_notes: dict[str, tuple[str, ...]] = {}
    missed_steps: int = 0


class Report(Struct, tag_field="type", tag="report", kw_only=True, frozen=True):
    """A whole snapshot of the traffic, most dangerous intruder first."""

    version: Literal[1] = 1
    seq: int
    t: float
    status: Status
    rejected: int
    intruders: tuple[IntruderReport, ...]
    zone: Zone | None = None
    # For an intruder with no behaviour of its own; None for constant acceleration.
    behaviour: Behaviour | None = None
    # Ids left out of `intruders`, each with the id that stands for it, or None for the ownship.
    merged: dict[str, str | None] | None = None
    ownship_velocity_mps: tuple[float, ...] | None = None
    ownship: OwnshipReport | None = None
    health: Health | None = None
    # New at each start of a service. None on the stream clock, whose reports must repeat exactly.
    run_id: str | None = None


class Recovery(Struct, kw_only=True, frozen=True):
    """Where the zone is entered whatever is done: the bands that keep widest and leave soonest."""

    tracks_deg: tuple[float, ...]
    climbs_mps: tuple[float, ...]
    speeds_mps: tuple[float, ...]
    # The mean time still to be spent in the zone, if the advice is followed.
    inside_s: float


class Advice(Struct, tag_field="type", tag="advice", kw_only=True, frozen=True):
    """What the avoidance consumer says to do. A target of None leaves that axis to the plan."""

    version: Literal[1] = 1
    t: float | None = None
    action: Action
    reason: str
    id: str | None = None
    track_deg: float | None = None
    climb_mps: float | None = None
    # The ground speed along the track. Only a multirotor gets one.
    speed_mps: float | None = None
    remaining_pc: float | None = None
    # The manoeuvre from `t` on. An ownship that follows it sends it back as its own plan.
    plan: tuple[PlanLeg, ...] | None = None
    leaves_fence: bool = False
    above_floor_m: float | None = None
    # The Pc of turning to each true track, in equal steps clockwise from north.
    bands: tuple[float, ...] | None = None
    # Pairs of a vertical speed or a ground speed, and its Pc.
    climb_bands: tuple[tuple[float, float], ...] | None = None
    speed_bands: tuple[tuple[float, float], ...] | None = None
    recovery: Recovery | None = None


_Output = TypeVar("_Output", Report, Advice)


def pack(message: Input | Report | Advice) -> bytes:
    """Encode a message as one msgpack frame."""
    return msgspec.msgpack.encode(message)


def to_input(fields: object) -> Input:
    """Validate a decoded map as an input message, or raise MessageError."""
    try:
        message: Input = msgspec.convert(fields, Input)
    except msgspec.ValidationError as error:
        raise diagnose(str(error), lambda: fields) from None
    except UnicodeError:
        raise MessageError("its text is not valid Unicode", "wrong_type") from None
    return message


def checked_input(message: object) -> Input:
    """The same for a program's own map or record, which may hold numpy values."""
    try:
        fields = to_plain(dict(message) if isinstance(message, Mapping) else message)
    except (TypeError, RecursionError) as error:
        raise MessageError(str(error), "wrong_type") from None
    return to_input(fields)


def unpack_input(frame: bytes) -> Input:
    """Decode and validate one input frame, or raise MessageError."""
    if len(frame) > MAX_MESSAGE_BYTES:
        reason = f"{len(frame)} bytes is over the limit of {MAX_MESSAGE_BYTES}"
        raise MessageError(reason, "too_large")
    try:
        return _INPUT_DECODER.decode(frame)
    except msgspec.ValidationError as error:
        refusal = diagnose(str(error), lambda: unpack_map(frame))
    except (msgspec.DecodeError, UnicodeError) as error:
        refusal = MessageError(f"not msgpack: {error}", "not_msgpack")
    except RecursionError:
        refusal = MessageError("it is nested too deeply", "too_deep")
    if refusal.cause == "not_a_map":
        unpack_map(frame)  # Text or noise starts like some other value, but is not msgpack at all.
    raise refusal


def unpack_report(frame: bytes) -> Report:
    """Decode and validate one report frame, or raise MessageError."""
    return _unpack_as(Report, frame)


def unpack_advice(frame: bytes) -> Advice:
    """Decode and validate one advice frame, or raise MessageError."""
    return _unpack_as(Advice, frame)


def _unpack_as(kind: type[_Output], frame: bytes) -> _Output:
    try:
        return msgspec.convert(unpack_map(frame), kind)
    except msgspec.ValidationError as error:
        raise MessageError(str(error)) from None
