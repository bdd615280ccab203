"""Makes one encounter of the tracks of all files: one frame, and one track an aircraft."""

import unicodedata
from array import array
from itertools import combinations

import numpy as np

from saa.decoders.file_log import listed
from saa.decoders.space import Floats, lengths
from saa.errors import UserError
from saa.readers.collector import Collector, Origin, RawTrack
from saa.readers.formats.wire import AS_WRITTEN
from saa.readers.merging._misreads import SAME_AIRCRAFT_M, check_reading
from saa.readers.merging._series import in_time_order, stored_fixes
from saa.readers.merging.aircraft import Aircraft
from saa.readers.reader_options import ReaderOptions
from saa.text import printable

_NEAR_ORIGIN_DEG, _FAR_FROM_ORIGIN_DEG = 0.5, 3.0
_FASTEST_TRAFFIC_MPS = 350.0
_STRAY_SHARE = 0.25
# Two logs of one flight may differ by this much.
_TWO_LOGS_M, _TWO_CLOCKS_S = 15.0, 2.0


def merge(
    collector: Collector, options: ReaderOptions, notes: list[str]
) -> tuple[dict[str, Aircraft], list[str]]:
    """Return the aircraft by id, and the ids of those with no usable position."""
    origins = list(collector.origins)
    _check_one_frame([raw for raw in collector.tracks.values() if raw.values], origins)
    _join_namesakes(collector, notes)
    _join_misspelt_ids(collector, notes)
    tracks = [raw for raw in collector.tracks.values() if raw.values]
    nearest_traffic_deg = min(map(_nearest_to_origin_deg, tracks), default=np.inf)
    notes.extend(_noise_notes(tracks, origins, options))

    aircraft = {}
    for raw in tracks:
        _drop_placeholders(raw, origins, nearest_traffic_deg)
        if not raw.values:
            continue
        _check_one_aircraft(raw, origins, notes)
        fixes = stored_fixes(raw)
        if not (origin := origins[int(fixes["origin"][0])]).is_capture:
            check_reading(raw, origin.log)
        if one := Aircraft(raw, fixes, origins, options.sigma_m):
            aircraft[raw.id] = one
        raw.values, raw.written = array("d"), {}  # halves the peak of memory
    notes.extend(_datum_notes(list(aircraft.values())))
    unplaced = [raw.id for raw in collector.tracks.values() if raw.id not in aircraft]
    if unplaced:
        notes.append(f"left out, with no usable position: {listed(unplaced)}")
    return aircraft, unplaced


def _join(main: RawTrack, raw: RawTrack) -> None:
    main.values.extend(raw.values)
    main.written |= raw.written
    main.lost_fixes = sorted(main.lost_fixes + raw.lost_fixes)
    raw.id = main.id  # it may have been named as the ownship


def _join_namesakes(collector: Collector, notes: list[str]) -> None:
    """Two logs of system 1 are of one aircraft, unless they have it in two places at once."""
    for key, raw in list(collector.tracks.items()):
        if (main := raw.namesake) is None:
            continue
        if raw.values and main.values and _are_apart(raw, main):
            notes.append(printable(f"{main.id} and {raw.id} fly apart, so they are two aircraft"))
        else:
            _join(main, collector.tracks.pop(key))


def _are_apart(raw: RawTrack, main: RawTrack) -> bool:
    (ours, ours_m), (theirs, theirs_m) = in_time_order(raw), in_time_order(main)
    after = np.minimum(np.searchsorted(theirs["t"], ours["t"]), len(theirs) - 1)
    gaps_s = np.abs(theirs["t"][after] - ours["t"])
    with np.errstate(all="ignore"):
        speeds_mps = np.nan_to_num(np.hypot(ours["east_mps"], ours["north_mps"]))
        above_m = np.nan_to_num(theirs["geo_altitude_m"][after] - ours["geo_altitude_m"])
        apart_m = np.hypot(lengths(theirs_m[after] - ours_m), above_m)
        is_apart = apart_m > _TWO_LOGS_M + speeds_mps * (gaps_s + _TWO_CLOCKS_S)
    is_shared = gaps_s <= _TWO_CLOCKS_S
    return bool(is_apart[is_shared].sum() > _STRAY_SHARE * is_shared.sum())


def _join_misspelt_ids(collector: Collector, notes: list[str]) -> None:
    """Give stray rows of `OWN` or `own.` to `own`, with which they would otherwise collide."""
    first_alike: dict[str, RawTrack] = {}
    for key, raw in sorted(collector.tracks.items(), key=lambda item: -len(item[1].values)):
        spelling = unicodedata.normalize("NFKC", raw.id).casefold().rstrip(".,;:")
        main = first_alike.setdefault(spelling, raw)
        if main is raw or not raw.values:
            continue
        if _is_stray(raw, main):
            notes.append(printable(f"the few rows of {raw.id} are taken to be {main.id}"))
            _join(main, collector.tracks.pop(key))
        else:
            notes.append(printable(f"{main.id} and {raw.id} are taken to be two aircraft"))


def _is_stray(raw: RawTrack, main: RawTrack) -> bool:
    if len(raw.values) > _STRAY_SHARE * len(main.values):
        return False
    (few, few_m), (many, many_m) = in_time_order(raw), in_time_order(main)
    return not (
        np.isin(few["t"], many["t"]).any() or _is_elsewhere(few["t"], few_m, many["t"], many_m)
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


def _drop_placeholders(raw: RawTrack, origins: list[Origin], nearest_traffic_deg: float) -> None:
    """A table may write 0, 0 for no position, or be of a made-up flight around that point."""
    fixes = stored_fixes(raw)
    at_origin = (fixes["latitude_deg"] == 0) & (fixes["longitude_deg"] == 0)
    if at_origin.all():
        is_placeholder = _FAR_FROM_ORIGIN_DEG < nearest_traffic_deg < np.inf
    else:
        is_placeholder = at_origin.any() and _nearest_to_origin_deg(raw) > _NEAR_ORIGIN_DEG
    if is_placeholder:
        for origin, line in fixes[at_origin][["origin", "line"]].tolist():
            origins[int(origin)].log.skip("no position", int(line))
        raw.values = array("d", fixes[~at_origin].tobytes())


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


def _datum_notes(aircraft: list[Aircraft]) -> list[str]:
    """Name the datum that most aircraft have, and the aircraft that differ."""
    ids = {
        datum: [one.id for one in aircraft if datum in one.datums]
        for datum in ("barometric", "geometric", None)
    }
    common = max(ids, key=lambda datum: len(ids[datum]))
    notes = []
    if ids[common]:
        notes.append(f"altitudes are {common}" if common else "altitudes state no datum")
    notes += [
        f"{listed(ids[datum])}: some or all altitudes are "
        f"{datum or 'of no stated datum (see --column baro_altitude=)'}, unlike the rest"
        for datum in ids
        if datum != common and ids[datum]
    ]
    if without := [one.id for one in aircraft if not one.datums]:
        notes.append(f"{listed(without)}: no altitude, so no vertical limit applies")
    return notes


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
        f"noise for {noise} (see --sigma)"
        for noise in dict.fromkeys(origin.noise for origin in origins)
        if noise is not AS_WRITTEN
    ]
    if any(
        (one["sigma_east_m"] > 0).any() or (one["nac_p"] > 0).any()
        for one in map(stored_fixes, tracks)
    ):
        notes.append("where a file states its own noise, that is used instead")
    return notes


def _check_one_aircraft(raw: RawTrack, origins: list[Origin], notes: list[str]) -> None:
    """Refuse an id that stands for different aircraft in different files."""
    file_names = np.array([origin.log.name for origin in origins])
    used = np.unique(stored_fixes(raw)["origin"]).astype(int)
    names = list(dict.fromkeys(file_names[used]))
    if len(names) < 2:
        return
    notes.append(f"{listed([raw.id])} is joined from {listed(names)}")
    track, points_m = in_time_order(raw)
    in_file = {name: np.isin(track["origin"], np.flatnonzero(file_names == name)) for name in names}
    t = track["t"]
    for first, second in combinations(names, 2):
        first_t = t[in_file[first]]
        shared = in_file[second] & (t >= first_t[0]) & (t <= first_t[-1])
        first_m = points_m[in_file[first]]
        if shared.any() and _is_elsewhere(t[shared], points_m[shared], first_t, first_m):
            raise UserError(
                f"{listed([raw.id])} is in two places at once in {listed([first, second])}; "
                "replay the files one at a time, or give the aircraft different ids"
            )
