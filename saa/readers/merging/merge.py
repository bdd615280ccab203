"""Makes one encounter of the tracks of all files: one frame, one datum, each track cleaned."""

import unicodedata
from array import array
from itertools import combinations

import numpy as np

from saa.decoders.file_log import listed
from saa.decoders.space import Floats, lengths
from saa.errors import UserError
from saa.messages import AltitudeDatum
from saa.readers.collector import Collector, Origin, RawTrack
from saa.readers.merging._cleaning import clean
from saa.readers.merging._series import Series, stored_fixes
from saa.readers.merging._stale import SAME_AIRCRAFT_M, drop_placeholders
from saa.readers.merging.aircraft import Aircraft
from saa.readers.reader_options import ReaderOptions
from saa.text import printable

_ALTITUDE_FIELDS: dict[AltitudeDatum | None, str] = {
    "barometric": "baro_altitude_m",
    "geometric": "geo_altitude_m",
    None: "altitude_m",
}
_FASTEST_TRAFFIC_MPS = 350.0
_STRAY_SHARE = 0.25


def merge(
    collector: Collector, options: ReaderOptions, notes: list[str]
) -> tuple[dict[str, Aircraft], list[str]]:
    """Return the aircraft that flew, by id, and the ids of those that did not."""
    origins = list(collector.origins)
    _check_one_frame([raw for raw in collector.tracks.values() if raw.values], origins)
    _join_misspelt_ids(collector, notes)
    tracks = [raw for raw in collector.tracks.values() if raw.values]
    nearest_traffic_deg = min(map(_nearest_to_origin_deg, tracks), default=np.inf)
    datums = _choose_datums(tracks, origins, notes)
    notes.extend(_noise_notes(tracks, origins, options))

    aircraft = {}
    for raw in tracks:
        datum = datums[raw.id]
        track = Series(raw, origins, _ALTITUDE_FIELDS[datum])
        raw.values = array("d")  # halves the peak of memory
        drop_placeholders(track, nearest_traffic_deg)
        _check_one_aircraft(track, origins, notes)
        if len(track) and (cleaned := clean(track, raw.label, datum, options.sigma_m)):
            aircraft[raw.id] = cleaned
    grounded = [raw.id for raw in collector.tracks.values() if raw.id not in aircraft]
    if grounded:
        notes.append(f"left out, with no usable position in the air: {listed(grounded)}")
    return aircraft, grounded


def _join_misspelt_ids(collector: Collector, notes: list[str]) -> None:
    """Give stray rows of `OWN` or `own.` to `own`, with which they would otherwise collide."""
    first_alike: dict[str, RawTrack] = {}
    for key, raw in sorted(collector.tracks.items(), key=lambda item: -len(item[1].values)):
        spelling = unicodedata.normalize("NFKC", raw.id).casefold().rstrip(".,;:")
        main = first_alike.setdefault(spelling, raw)
        if main is raw or not raw.values:
            continue
        if _is_stray(raw, main, list(collector.origins)):
            notes.append(printable(f"the few rows of {raw.id} are taken to be {main.id}"))
            main.values.extend(raw.values)
            raw.id = main.id  # it may have been named as the ownship
            del collector.tracks[key]
        else:
            notes.append(printable(f"{main.id} and {raw.id} are taken to be two aircraft"))


def _is_stray(raw: RawTrack, main: RawTrack, origins: list[Origin]) -> bool:
    if len(raw.values) > _STRAY_SHARE * len(main.values):
        return False
    few, many = (Series(one, origins, "altitude_m") for one in (raw, main))
    return not (
        np.isin(few["t"], many["t"]).any()
        or _is_elsewhere(few["t"], few.points_m, many["t"], many.points_m)
    )


def _is_elsewhere(t: Floats, points_m: Floats, other_t: Floats, other_points_m: Floats) -> bool:
    """Tell whether many of the fixes are out of reach of the other track's next, or last, fix."""
    after = np.minimum(np.searchsorted(other_t, t), len(other_t) - 1)
    reach_m = SAME_AIRCRAFT_M + _FASTEST_TRAFFIC_MPS * np.abs(other_t[after] - t)
    return bool((lengths(other_points_m[after] - points_m) > reach_m).mean() > 0.25)


def _nearest_to_origin_deg(raw: RawTrack) -> float:
    """How near a track comes to latitude and longitude 0, 0, leaving out fixes right on it."""
    fixes = stored_fixes(raw)
    from_origin_deg = np.hypot(fixes["latitude_deg"], fixes["longitude_deg"])
    return float(from_origin_deg[from_origin_deg > 0].min(initial=np.inf))


def _check_one_frame(tracks: list[RawTrack], origins: list[Origin]) -> None:
    file_by_frame = {}
    for raw in tracks:
        fixes = stored_fixes(raw)
        is_geodetic = np.isnan(fixes["east_m"])
        for index in {is_geodetic.argmax(), is_geodetic.argmin()}:
            file_by_frame[bool(is_geodetic[index])] = origins[int(fixes["origin"][index])].log.name
    if len(file_by_frame) > 1:
        raise UserError(
            f"{listed([file_by_frame[True]])} has latitudes and longitudes but "
            f"{listed([file_by_frame[False]])} has local positions; one encounter cannot mix them"
        )


def _choose_datums(
    tracks: list[RawTrack], origins: list[Origin], notes: list[str]
) -> dict[str, AltitudeDatum | None]:
    """Choose the datum that most aircraft have. One that lacks it keeps its own."""
    available = {raw.id: _available_datums(raw) for raw in tracks}
    preference = list(_ALTITUDE_FIELDS)
    if all(origin.noise.is_logger for origin in origins):
        preference = ["geometric", "barometric", None]
    common = max(preference, key=lambda datum: sum(datum in has for has in available.values()))
    chosen = {
        aircraft_id: common if common in has or not has else has[0]
        for aircraft_id, has in available.items()
    }
    if common and any(available.values()):
        notes.append(f"altitudes are {common}")
        if common == "geometric" and len({origin.noise.is_logger for origin in origins}) > 1:
            notes.append("GNSS heights above the geoid and above the ellipsoid are not told apart")
    elif any(available.values()):
        notes.append("altitudes state no datum, and are taken to share one")
    for datum in preference:
        if datum != common and (ids := [key for key in chosen if chosen[key] == datum]):
            outcome = "no vertical limit applies against the rest"
            if None in (datum, common):
                outcome = "it may differ from the rest; see --column baro_altitude="
            notes.append(f"{listed(ids)}: the altitude datum is {datum or 'not stated'}; {outcome}")
    if without := [aircraft_id for aircraft_id, has in available.items() if not has]:
        notes.append(f"{listed(without)}: no altitude, so no vertical limit applies")
    return chosen


def _available_datums(raw: RawTrack) -> list[AltitudeDatum | None]:
    """List the datums that cover at least half as much of a track as its best does."""
    fixes = stored_fixes(raw)
    counts = {datum: (~np.isnan(fixes[name])).sum() for datum, name in _ALTITUDE_FIELDS.items()}
    return [datum for datum, count in counts.items() if count and 2 * count >= max(counts.values())]


def _noise_notes(
    tracks: list[RawTrack], origins: list[Origin], options: ReaderOptions
) -> list[str]:
    if options.sigma_m:
        return [
            "position noise is {:g} m horizontal and {:g} m vertical, from --sigma".format(
                *options.sigma_m
            )
        ]
    notes = [
        f"noise for {noise}; more where a track scatters more (see --sigma)"
        for noise in dict.fromkeys(origin.noise for origin in origins)
    ]
    if any((stored_fixes(raw)["sigma_east_m"] > 0).any() for raw in tracks):
        notes.append("where a file states its own noise, that is used instead")
    return notes


def _check_one_aircraft(track: Series, origins: list[Origin], notes: list[str]) -> None:
    """Refuse an id that stands for different aircraft in different files."""
    file_names = np.array([origin.log.name for origin in origins])
    used = np.unique(track["origin"]).astype(int)
    names = list(dict.fromkeys(file_names[used]))
    if len(names) < 2:
        return
    notes.append(f"{listed([track.id])} is joined from {listed(names)}")
    in_file = {name: np.isin(track["origin"], np.flatnonzero(file_names == name)) for name in names}
    t = track["t"]
    for first, second in combinations(names, 2):
        first_t = t[in_file[first]]
        shared = in_file[second] & (t >= first_t[0]) & (t <= first_t[-1])
        first_m = track.points_m[in_file[first]]
        if shared.any() and _is_elsewhere(t[shared], track.points_m[shared], first_t, first_m):
            raise UserError(
                f"{listed([track.id])} is in two places at once in {listed([first, second])}; "
                "replay the files one at a time, or give the aircraft different ids"
            )
