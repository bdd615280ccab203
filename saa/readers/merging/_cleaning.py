"""Turns one aircraft's raw fixes into ones that a filter with no outlier gate can take."""

import numpy as np

from saa.decoders.fixes import ALTITUDE_RANGE_M, Fix
from saa.decoders.sources import FLIGHT_RECORDER, LOGGER_PRESSURE_ALTITUDE_SIGMA_M, SIMULATOR
from saa.decoders.space import Floats, Mask, lengths
from saa.messages import AltitudeDatum
from saa.readers.merging import _spikes, _stale
from saa.readers.merging._scatter import Chords, measure_scatter
from saa.readers.merging._series import Series
from saa.readers.merging.aircraft import Aircraft

_VELOCITY = ("east_mps", "north_mps", "up_mps")
_SIGMAS = [field for field in Fix._fields if field.startswith("sigma_")]
_MAX_SIGMA = 1e5
_MANY_SPIKES_SHARE = 0.01
_SPEED_RATIO_RANGE = (0.75, 1.33)
_MIN_STEPS_TO_JUDGE = 5
_MAX_STEP_TO_JUDGE_S = 15.0
_MIN_SPEED_TO_JUDGE_MPS = 10.0
# A velocity is widened by its disagreement with the positions, and left out beyond these.
_WORST_HORIZONTAL_MPS, _WORST_VERTICAL_MPS = 8.0, 4.0


def clean(
    track: Series, label: str, datum: AltitudeDatum | None, sigma_m: tuple[float, float] | None
) -> Aircraft | None:
    """Return the cleaned aircraft, or None if it never flew. `sigma_m` is the user's noise."""
    _stale.drop_repeated_times(track)
    _blank_impossible_values(track)
    _check_speeds(track)
    _stale.drop_frozen(track)
    if track.comes_from(FLIGHT_RECORDER):  # the other formats flag the ground themselves
        _stale.drop_parked(track)
        if not len(track):
            return None
    _drop_position_spikes(track, sigma_m)
    _blank_altitude_spikes(track, sigma_m)
    # Where a scenario states sigmas, its rows are a tracker's estimates and not raw fixes.
    filtered = not sigma_m and track.comes_from(SIMULATOR) and bool(track["sigma_east_m"].min() > 0)
    _set_horizontal_noise(track, sigma_m)
    _set_vertical_noise(track, datum, sigma_m)
    return Aircraft(track, label, datum, filtered)


def _blank_impossible_values(track: Series) -> None:
    altitude_m = track["altitude_m"]
    lowest_m, highest_m = ALTITUDE_RANGE_M
    if not track.is_geodetic:  # a local frame may have its origin at any height
        lowest_m = -highest_m
    impossible = (altitude_m < lowest_m) | (altitude_m > highest_m)
    track.blank(impossible, ("altitude_m",), "altitude out of range")
    for field in _SIGMAS:
        np.clip(track[field], 0, _MAX_SIGMA, out=track[field])
    with np.errstate(over="ignore"):
        speed_mps = np.hypot(track["east_mps"], track["north_mps"])
    track.blank(speed_mps > _spikes.HORIZONTAL.speed_mps, _VELOCITY, "speed out of range")
    too_steep = np.abs(track["up_mps"]) > _spikes.VERTICAL.speed_mps
    track.blank(too_steep, ("up_mps",), "vertical rate out of range")
    for field in _VELOCITY[:2]:
        track[field][~np.isfinite(speed_mps)] = np.nan


def _check_speeds(track: Series) -> None:
    """Catch a wrong unit by comparing the positions with what can fly, and with the speeds."""
    moved = np.append(True, lengths(np.diff(track.points_m, axis=0)) > 0)
    steps_s = np.diff(track["t"][moved])
    if len(steps_s) < _MIN_STEPS_TO_JUDGE:
        return
    flown_mps = lengths(np.diff(track.points_m[moved], axis=0)) / steps_s
    if np.median(flown_mps) > _spikes.HORIZONTAL.speed_mps:
        raise track.log.error(
            f"{track.id} would fly at {np.median(flown_mps):.0f} m/s; check the units of time and "
            "position (--unit), and that the id tells the aircraft apart (--column id=)"
        )
    reported_mps = lengths(track.velocity_mps[moved])[1:]
    judged = (
        (steps_s <= _MAX_STEP_TO_JUDGE_S)
        & (reported_mps > 0)
        & (np.maximum(reported_mps, flown_mps) > _MIN_SPEED_TO_JUDGE_MPS)
    )
    if judged.sum() < _MIN_STEPS_TO_JUDGE:
        return
    low, ratio, high = np.quantile(flown_mps[judged] / reported_mps[judged], [0.2, 0.5, 0.8])
    if high < _SPEED_RATIO_RANGE[0] or low > _SPEED_RATIO_RANGE[1]:
        track.log.note(
            f"{track.id} moves at {ratio:.2g} times its reported speed, so its velocities are "
            "left out; in a table, check the units (--unit)"
        )
        track.blank(np.ones(len(track), bool), _VELOCITY, "velocity disagrees with the positions")


def _position_noise(track: Series, sigma_m: tuple[float, float] | None) -> tuple[Floats, Floats]:
    """Return each fix's noise in all directions, and that of its time stamp."""
    if sigma_m:
        return np.full(len(track), sigma_m[0]), np.zeros(len(track))
    scatter = measure_scatter(track["t"], track.points_m)
    return (
        np.maximum(track.source_noise("horizontal_m"), scatter.across_m),
        np.maximum(track.source_noise("timing_s"), scatter.timing_s),
    )


def _altitude_noise_m(track: Series) -> Floats:
    known = ~np.isnan(track["altitude_m"])
    scatter = measure_scatter(track["t"][known], track["altitude_m"][known, None])
    noise_m: Floats = np.maximum(track.source_noise("vertical_m"), scatter.across_m)
    return noise_m


def _drop_position_spikes(track: Series, sigma_m: tuple[float, float] | None) -> None:
    # The source's noise, not the measured one, which frequent spikes would raise to hide behind.
    noise_m = np.fmax(track.source_noise("horizontal_m"), sigma_m[0] if sigma_m else 0.0)
    noise_m = np.fmax(noise_m, np.fmax(track["sigma_east_m"], track["sigma_north_m"]))
    scatter = measure_scatter(track["t"], track.points_m, ignore_tails=True)
    spikes = _spikes.find_spikes(
        track["t"],
        track.points_m,
        track.velocity_mps,
        np.maximum(noise_m, scatter.across_m),
        max(track.source_noise("timing_s").max(), scatter.timing_s),
        _spikes.HORIZONTAL,
    )
    track.drop(spikes, "position spike")


def _blank_altitude_spikes(track: Series, sigma_m: tuple[float, float] | None) -> None:
    known = ~np.isnan(track["altitude_m"])
    t, altitude_m = track["t"][known], track["altitude_m"][known, None]
    noise_m = np.fmax(track.source_noise("vertical_m"), track["sigma_up_m"])[known]
    scatter = measure_scatter(t, altitude_m, ignore_tails=True)
    spikes = np.zeros(len(track), bool)
    spikes[known] = _spikes.find_spikes(
        t,
        altitude_m,
        track["up_mps"][known, None],
        np.maximum(noise_m, max(scatter.across_m, sigma_m[1] if sigma_m else 0.0)),
        track.source_noise("timing_s").max(),
        _spikes.VERTICAL,
    )
    if spikes.sum() >= max(5, _MANY_SPIKES_SHARE * len(t)):
        known &= ~spikes
        spikes[known] = _spikes.find_lesser_spikes(
            track["t"][known], track["altitude_m"][known], track["up_mps"][known]
        )
    track.blank(spikes, ("altitude_m",), "altitude spike")


def _set_horizontal_noise(track: Series, sigma_m: tuple[float, float] | None) -> None:
    noise_m, timing_s = _position_noise(track, sigma_m)
    chords = Chords(track["t"], track.points_m)
    motion_mps = np.where(np.isnan(chords.mean_mps), track.velocity_mps, chords.mean_mps)
    for field, along_mps in zip(
        ("sigma_east_m", "sigma_north_m"), track.east_and_north(motion_mps), strict=True
    ):
        estimate_m = np.hypot(noise_m, timing_s * np.nan_to_num(along_mps))
        is_stated = _settle(track, field, estimate_m, overrule_file=sigma_m is not None)
        noise_m = np.where(is_stated, np.maximum(noise_m, track[field]), noise_m)

    excess_mps = chords.disagreement_mps(track.velocity_mps, noise_m, timing_s)
    # A scenario's velocity is its author's word, even where its positions drift a little from it.
    widen_by_mps = 0.0 if track.comes_from(SIMULATOR) else excess_mps
    for field in ("sigma_east_mps", "sigma_north_mps"):
        _settle(track, field, track.source_noise("horizontal_mps"), widen_by=widen_by_mps)
    track.blank(
        excess_mps > np.maximum(_WORST_HORIZONTAL_MPS, 2 * track.source_noise("horizontal_mps")),
        _VELOCITY,
        "velocity disagrees with the positions",
    )


def _set_vertical_noise(
    track: Series, datum: AltitudeDatum | None, sigma_m: tuple[float, float] | None
) -> None:
    noise_m = _altitude_noise_m(track)
    if datum == "barometric" and track.comes_from(FLIGHT_RECORDER):
        noise_m = np.maximum(noise_m, LOGGER_PRESSURE_ALTITUDE_SIGMA_M)
    if sigma_m:
        noise_m[:] = sigma_m[1]
    _settle(track, "sigma_up_m", noise_m, overrule_file=sigma_m is not None)

    known = ~np.isnan(track["altitude_m"])
    excess_mps = np.zeros(len(track))
    excess_mps[known] = Chords(
        track["t"][known], track["altitude_m"][known, None]
    ).disagreement_mps(
        track["up_mps"][known, None],
        track["sigma_up_m"][known],
        track.source_noise("timing_s")[known],
    )
    _settle(track, "sigma_up_mps", track.source_noise("vertical_mps"), widen_by=excess_mps)
    track.blank(
        excess_mps > _WORST_VERTICAL_MPS, ("up_mps",), "vertical rate disagrees with the altitudes"
    )


def _settle(
    track: Series,
    field: str,
    estimate: Floats,
    widen_by: Floats | float = 0.0,
    overrule_file: bool = False,
) -> Mask:
    """Fill in a sigma wherever the file states none, and tell where it does. Zero states none."""
    is_stated: Mask = (track[field] > 0) & (not overrule_file)
    sigma = np.hypot(np.where(is_stated, track[field], estimate), widen_by)
    track[field][:] = np.minimum(sigma, _MAX_SIGMA)
    return is_stated
