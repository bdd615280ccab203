"""Every setting of the engine, with its default and its limits. See docs/settings.md."""

import functools
import os
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta, Struct, field
from msgspec.structs import asdict, replace

from estimators.models.behaviour import NAMES_IN_FIRST_RELEASE, Behaviour
from saa.errors import UserError
from saa.messages import Model, Name, Sigmas, Zone, check_polar_sigmas
from saa.messages.validation import to_plain
from saa.settings.choices import with_listed_words
from saa.settings.cues import NO_CUES, CueFactors
from saa.settings.geojson import read_polygon
from saa.settings.presets import DEFAULTS, VEHICLES, Kind, Preset, Traffic, Vehicle, preset
from saa.text import read_toml

_FORMAT_VERSION = 1
DEFAULT_BEHAVIOUR = Behaviour()

# Radius and half height in metres, and the modified tau in seconds.
ZONES: dict[str, tuple[float, float | None, float]] = {
    "nmac": (152.4, 30.48, 0.0),
    "paper": (152.4, None, 0.0),
    "suas": (609.6, 76.2, 0.0),
    "do365": (1222.32, 137.16, 35.0),
}

Method = Literal["subset", "smc", "dmc", "importance", "crossing"]
# These work only at constant acceleration, and on a plain cylinder.
SURFACE_METHODS = ("importance", "crossing")

_Positive = Annotated[float, Meta(gt=0, le=1e6)]
_NotNegative = Annotated[float, Meta(ge=0, le=1e6)]
_Probability = Annotated[float, Meta(gt=0, le=1)]
_Angle = Annotated[float, Meta(ge=0, le=90)]
_Latitude = Annotated[float, Meta(ge=-90, le=90)]
_Longitude = Annotated[float, Meta(ge=-180, le=360)]
_Metres = Annotated[float, Meta(ge=-2e7, le=2e7)]
_Ring = Annotated[tuple[tuple[_Longitude, _Latitude], ...], Meta(min_length=3, max_length=2000)]


class _Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A misspelt key is an error: a safety setting must not be ignored."""


class EstimatorSettings(_Section, frozen=True, kw_only=True):
    method: Method = "subset"
    samples: Annotated[int, Meta(ge=1, le=10**10)] | None = None  # None: the method's own default.
    level_probability: Annotated[float, Meta(ge=0.001, le=0.5)] = 0.1
    max_levels: Annotated[int, Meta(ge=1, le=100)] = 10
    seed: Annotated[int, Meta(ge=0)] = 0
    precision: _Positive = 0.15
    max_runs: Annotated[int, Meta(ge=1, le=10_000)] = 16
    warm_start: bool = True


class ZoneSettings(_Section, frozen=True, kw_only=True):
    name: Literal["nmac", "paper", "suas", "do365"] = "nmac"
    radius_m: _Positive | None = None
    half_height_m: _Positive | None = None
    horizon_s: Annotated[float, Meta(gt=0, le=3600)] = 30.0

    def resolve(self) -> Zone:
        """The named zone, with any sizes that were given in place of its own."""
        radius_m, half_height_m, tau_s = ZONES[self.name]
        sizes_m = self.radius_m or radius_m, self.half_height_m or half_height_m
        return Zone(*sizes_m, self.horizon_s, tau_s)


class TrackSettings(_Section, frozen=True, kw_only=True):
    """The motion model, and the noise of a message that states none."""

    sigma_m: Sigmas = (10.0, 10.0, 8.0)
    sigma_mps: Sigmas = (1.0, 1.0, 0.5)
    horizontal_jerk_m2ps5: _NotNegative = 0.03
    vertical_jerk_m2ps5: _NotNegative = 0.002
    start_horizontal_sigma_mps2: _NotNegative = 0.5
    start_vertical_sigma_mps2: _NotNegative = 0.1
    follow_manoeuvres: bool = True
    # The manoeuvring model's modes: the density of white acceleration, or of white jerk.
    straight_m2ps3: _Positive = 0.05
    turning_m2ps5: _Positive = 0.02
    rolling_m2ps5: _Positive = 1.5
    level_m2ps3: _Positive = 0.05
    climbing_m2ps3: _Positive = 0.05
    pitching_m2ps5: _Positive = 0.2
    trend_s: _Positive = 15.0

    def __post_init__(self) -> None:
        if len(self.sigma_m) != 3 or len(self.sigma_mps) != 3:
            raise ValueError("sigma_m and sigma_mps need three numbers: east, north, up")


MODE_KEYS = (
    *("straight_m2ps3", "turning_m2ps5", "rolling_m2ps5"),
    *("level_m2ps3", "climbing_m2ps3", "pitching_m2ps5", "trend_s"),
)


@functools.lru_cache(maxsize=32)
def tuned_for(kind: str, settings: TrackSettings) -> TrackSettings:
    """With that kind's figures for the modes, where the user has set none."""
    defaults, figures = TrackSettings(), preset(kind).tracking
    unset = (key for key in figures if getattr(settings, key) == getattr(defaults, key))
    return replace(settings, **{key: figures[key] for key in unset})


class OwnshipSettings(TrackSettings, frozen=True, kw_only=True):
    sigma_m: Sigmas = (3.0, 3.0, 3.0)
    sigma_mps: Sigmas = (0.3, 0.3, 0.3)


class ModelSettings(_Section, frozen=True, kw_only=True):
    name: Model = "manoeuvring"
    traffic: Traffic = "mixed"
    ownship: Kind | None = None  # None: as `avoidance.vehicle` has it.


class SensorSettings(_Section, frozen=True, kw_only=True):
    sigma_polar: Sigmas = (15.0, 1.0, 1.0)
    late_s: Annotated[float, Meta(ge=0, le=30)] = 2.0
    reject_outliers: bool = True
    revisit_s: Annotated[float, Meta(gt=0, le=60)] = 6.0
    confirm_score: Annotated[float, Meta(ge=0, le=100)] = 10.0
    merge: bool = True
    merge_after_s: _Positive = 10.0
    expected: Annotated[tuple[Name, ...], Meta(max_length=32)] = ()

    def __post_init__(self) -> None:
        if len(self.sigma_polar) != 3:
            raise ValueError("sigma_polar needs three numbers: range, azimuth, elevation")
        check_polar_sigmas(self.sigma_polar)


class TimingSettings(_Section, frozen=True, kw_only=True):
    step_hz: Annotated[float, Meta(ge=0.1, le=1000)] = 20.0
    stale_ownship_s: _Positive = 2.5
    stale_sensor_s: _Positive = 5.0
    track_expiry_s: _Positive = 45.0


class RuleSettings(_Section, frozen=True, kw_only=True):
    head_on_deg: _Angle = 20.0
    overtaking_deg: _Angle = 70.0
    hover_speed_mps: _NotNegative = 1.0
    dwell_s: _NotNegative = 1.0


class AlertSettings(_Section, frozen=True, kw_only=True):
    advisory_pc: _Probability = 0.001
    caution_pc: _Probability = 0.05
    caution_time_s: _Positive = 30.0
    warning_pc: _Probability = 0.2
    warning_time_s: _Positive = 15.0
    release_factor: _Probability = 0.5
    hold_s: _NotNegative = 3.0

    def __post_init__(self) -> None:
        if not self.advisory_pc <= self.caution_pc <= self.warning_pc:
            raise ValueError("advisory_pc, caution_pc and warning_pc must not fall in that order")


class AvoidanceSettings(_Section, frozen=True, kw_only=True):
    """What the ownship can do, for the consumer that advises it."""

    vehicle: Vehicle = "fixed-wing"
    turn_rate_dps: Annotated[float, Meta(gt=0, le=360)] = 4.0
    largest_turn_deg: Annotated[float, Meta(ge=0, le=180)] = 90.0
    speed_mps: Annotated[float, Meta(gt=0, le=1000)] = 15.0
    acceleration_mps2: Annotated[float, Meta(gt=0, le=100)] = 1.0
    climb_mps: _NotNegative = 2.5
    descent_mps: _NotNegative = 2.5
    vertical_acceleration_mps2: _Positive = 1.5
    reaction_delay_s: Annotated[float, Meta(ge=0, le=60)] = 2.0
    safe_pc: _Probability = 0.005
    floor_m: Annotated[float, Meta(ge=-1e4, le=1e5)] = 30.0
    ceiling_m: Annotated[float, Meta(ge=-1e4, le=1e5)] | None = None
    fence_radius_m: _Positive | None = None
    fence_centre_geodetic: tuple[_Latitude, _Longitude] | None = None
    fence_centre_m: tuple[_Metres, _Metres] | None = None
    # As in GeoJSON: the outline and then any holes, with longitude before latitude.
    fence_polygon: Annotated[tuple[_Ring, ...], Meta(min_length=1, max_length=100)] | None = None

    def __post_init__(self) -> None:
        if self.ceiling_m is not None and self.ceiling_m <= self.floor_m:
            raise ValueError(f"ceiling_m must be above floor_m, which is {self.floor_m:g}")
        centres = bool(self.fence_centre_geodetic) + bool(self.fence_centre_m)
        if centres != bool(self.fence_radius_m):
            raise ValueError(
                "a round fence needs fence_radius_m, and one of fence_centre_geodetic and"
                " fence_centre_m"
            )
        if self.fence_radius_m and self.fence_polygon:
            raise ValueError("give a round fence or a polygon, not both")


class Settings(_Section, frozen=True, kw_only=True):
    """The tables of a settings file. Change them with `updated`, which alone checks them."""

    estimator: EstimatorSettings = field(default_factory=EstimatorSettings)
    zone: ZoneSettings = field(default_factory=ZoneSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    intruder: TrackSettings = field(default_factory=TrackSettings)
    ownship: OwnshipSettings = field(default_factory=OwnshipSettings)
    intruder_behaviour: Behaviour = field(default_factory=Behaviour)
    ownship_behaviour: Behaviour = field(default_factory=Behaviour)
    intruder_cues: CueFactors = NO_CUES
    ownship_cues: CueFactors = NO_CUES
    sensors: SensorSettings = field(default_factory=SensorSettings)
    timing: TimingSettings = field(default_factory=TimingSettings)
    rules: RuleSettings = field(default_factory=RuleSettings)
    alerts: AlertSettings = field(default_factory=AlertSettings)
    avoidance: AvoidanceSettings = field(default_factory=AvoidanceSettings)

    @property
    def has_mixed_traffic(self) -> bool:
        """Whether each intruder flies as its own kind. A behaviour that is set stands for all."""
        is_set = (self.intruder_behaviour, self.intruder_cues) != (DEFAULT_BEHAVIOUR, NO_CUES)
        return self.model.traffic == "mixed" and self.model.name == "manoeuvring" and not is_set

    @property
    def common_behaviour(self) -> Behaviour | None:
        """The one that all intruders have. If they differ, a middling one."""
        if self.model.name != "manoeuvring":
            return None
        return self.intruder_behaviour if self.intruder_cues == NO_CUES else DEFAULT_BEHAVIOUR

    @property
    def sets_ownship_behaviour(self) -> bool:
        return (self.ownship_behaviour, self.ownship_cues) != (DEFAULT_BEHAVIOUR, NO_CUES)

    def updated(self, tables: dict[str, Any]) -> "Settings":
        """A checked copy with these keys changed, as in `{"zone": {"name": "suas"}}`."""
        merged = msgspec.to_builtins(self)
        try:
            tables = with_listed_words(to_plain(tables), Settings)  # Presets go by these words.
        except (TypeError, RecursionError, msgspec.ValidationError) as error:
            raise _bad_setting(error) from None
        _apply_presets(merged, tables)
        for name, table in _with_fence_read(tables, Path()).items():
            known = merged.get(name, {})
            if name.endswith("_behaviour") and isinstance(table, dict) and table.keys() - known:
                raise UserError(
                    f"bad setting: unknown field `{min(table.keys() - known)}` in {name}"
                )
            merged[name] = known | table if isinstance(table, dict) else table
            if name == "zone" and isinstance(table, dict) and "name" in table:
                # Naming a zone asks for its sizes, not those of an earlier layer of settings.
                merged[name] = known | {"radius_m": None, "half_height_m": None} | table
        try:
            return msgspec.convert(merged, Settings)
        except msgspec.ValidationError as error:
            raise _bad_setting(error) from None


def _bad_setting(error: Exception) -> UserError:
    return UserError(f"bad setting: {str(error).replace('`$.', '`')}")


def _apply_presets(merged: dict[str, Any], changes: dict[str, Any]) -> None:
    """Put in the defaults that go with each kind of aircraft that the changes name."""

    def keys_of(table: str) -> dict[str, Any]:
        keys = changes.get(table)
        return keys if isinstance(keys, dict) else {}

    def named(table: str, key: str) -> str:
        return str(keys_of(table).get(key))

    if (vehicle := named("avoidance", "vehicle")) in VEHICLES:
        limits = merged["avoidance"]
        if vehicle != limits["vehicle"]:
            before, after = _default_limits(limits["vehicle"]), _default_limits(vehicle)
            # A limit that an earlier layer of settings has set stays.
            limits |= {key: after[key] for key in after if limits[key] == before[key]}
            if merged["model"]["ownship"] is None:
                _apply_preset(merged, "ownship", VEHICLES[vehicle][0])
    for aircraft, key in (("intruder", "traffic"), ("ownship", "ownship")):
        if (kind := named("model", key)) in get_args(Traffic):
            _apply_preset(merged, aircraft, preset(kind))
        if keys_of(f"{aircraft}_behaviour").keys() == NAMES_IN_FIRST_RELEASE:
            # Release 0.1 wrote it as a whole behaviour, so nothing of today's presets may join it.
            _apply_behaviour(merged, aircraft, DEFAULTS)


def _default_limits(vehicle: str) -> dict[str, Any]:
    return asdict(AvoidanceSettings()) | VEHICLES[vehicle][1]


def _apply_preset(tables: dict[str, Any], aircraft: str, chosen: Preset) -> None:
    """This undoes whatever another preset or a fit had changed."""
    tables[aircraft] |= {key: getattr(TrackSettings(), key) for key in MODE_KEYS} | chosen.tracking
    _apply_behaviour(tables, aircraft, chosen)


def _apply_behaviour(tables: dict[str, Any], aircraft: str, chosen: Preset) -> None:
    tables[f"{aircraft}_behaviour"] = msgspec.to_builtins(Behaviour(**chosen.behaviour))
    tables[f"{aircraft}_cues"] = dict(chosen.cues)


def _with_fence_read(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The polygon takes the place of its file's name, so that a recording's settings are whole."""
    limits = tables.get("avoidance")
    if not isinstance(limits, dict) or "fence_file" not in limits:
        return tables
    limits = dict(limits)
    name = limits.pop("fence_file")
    if not isinstance(name, str) or "\0" in name or "fence_polygon" in limits:
        raise UserError("bad setting: fence_file must be a path, and comes without fence_polygon")
    return tables | {"avoidance": limits | {"fence_polygon": read_polygon(folder / name)}}


def as_toml(tables: dict[str, dict[str, Any]]) -> str:
    """Numbers, words and lists are spelt alike in JSON and TOML."""
    lines = [f"version = {_FORMAT_VERSION}", ""]
    for name, table in tables.items():
        lines += _toml_lines(name, table)
    return "\n".join(lines)


def _toml_lines(name: str, table: dict[str, Any]) -> list[str]:
    lines, inner = [f"[{name}]"], []
    for key, value in table.items():
        if isinstance(value, dict):
            inner += _toml_lines(f"{name}.{key}", value)
        elif value is not None:
            lines.append(f"{key} = {msgspec.json.encode(value).decode()}")
    return [*lines, "", *inner]


def read_tables(path: Path) -> dict[str, Any]:
    return read_toml(path, _FORMAT_VERSION)


def read_settings(path: str | os.PathLike[str], base: Settings | None = None) -> Settings:
    """Read a TOML file. What it leaves out comes from `base`, or the defaults."""
    tables = read_tables(Path(path))
    tables.pop("onboard", None)  # What to start is no setting of the engine.
    try:
        return (base or Settings()).updated(_with_fence_read(tables, Path(path).parent))
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
