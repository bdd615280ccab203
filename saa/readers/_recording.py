"""Reads files into one encounter, and takes one aircraft's view of it."""

import heapq
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from pathlib import Path

from saa.decoders.file_log import BLIND_SPOT, FileLog, Skipped, listed, quoted
from saa.decoders.fixes import LostFix, text_of
from saa.decoders.times import format_time
from saa.errors import MessageError, UserError
from saa.messages import Heartbeat, Input, Measurement, Ownship
from saa.readers._detection import collect_file, find_wire_format
from saa.readers.collector import Arrival, Collector
from saa.readers.formats.mcap_file import is_mcap, recorded_settings
from saa.readers.formats.wire import VerbatimMessages
from saa.readers.merging.aircraft import Aircraft
from saa.readers.merging.merge import merge
from saa.readers.merging.retiming import retimed
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source, file_size_bytes
from saa.settings import Settings
from saa.text import printable

_MAX_LISTED_AIRCRAFT = 80
_NOTABLE_GAP_S = 30.0
_NO_OPTIONS = ReaderOptions()

# What a replay goes through.
Item = Input | MessageError | LostFix
Progress = Callable[[int, int], None]
Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


@dataclass(frozen=True, kw_only=True)
class Recording:
    """An encounter as one aircraft saw it, with an account of how the files were read."""

    ownship_id: str
    message_count: int
    start_t: float
    end_t: float
    labels: dict[str, str]  # callsigns by id
    formats: dict[str, str]  # format names by file
    skipped: Skipped
    notes: list[str]
    settings: Settings | None = None  # those of the service that made the recording
    _messages: Callable[[], Iterator[Item]] = field(repr=False)

    def messages(self) -> Iterator[Input]:
        """Yield the engine's input in time order, the ownship last among equal times.

        A capture of a live link keeps the order in which its messages arrived.
        """
        return (item for item in self._messages() if isinstance(item, Input))

    def inputs(self) -> Iterator[Item]:
        """Yield the same, with the malformed messages and the ownship's lost fixes in place."""
        return self._messages()


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """The tracks of all aircraft, none of which is yet the ownship."""

    aircraft: dict[str, Aircraft]
    formats: dict[str, str]
    skipped: Skipped
    notes: list[str]
    _unplaced: list[str] = field(repr=False)
    _heartbeats: list[tuple[Arrival, Heartbeat]] = field(repr=False)
    _evident_ownship: tuple[str, str] | None = field(repr=False)  # its id, and the reason

    def seen_from(self, ownship: str | None = None, *, alone: bool = False) -> Recording:
        """Take the view of an id or callsign, or by default of the evident ownship."""
        if not (alone and self.aircraft):
            self._check_several()
        notes = list(self.notes)
        if ownship is None:
            if self._evident_ownship is None:
                raise UserError(f"choose the ownship with --ownship ID, from {self._listing()}")
            ownship, reason = self._evident_ownship
            notes.append(printable(f"the ownship is {ownship}, {reason}; see --ownship"))
        own = self._find(ownship)
        if own.too_late_for_ownship == len(own):
            raise UserError(
                f"every position of {printable(own.id)} came too late to be the ownship's; "
                "sort the file by time, or choose another with --ownship"
            )
        others = [aircraft for aircraft in self.aircraft.values() if aircraft is not own]
        notes += _coverage_notes(own, others)
        count = sum(map(len, self.aircraft.values())) + len(self._heartbeats)
        return Recording(
            ownship_id=own.id,
            message_count=count - own.too_late_for_ownship,
            start_t=min(aircraft.start_t for aircraft in self.aircraft.values()),
            end_t=max(aircraft.end_t for aircraft in self.aircraft.values()),
            labels={
                key: aircraft.label for key, aircraft in self.aircraft.items() if aircraft.label
            },
            formats=self.formats,
            skipped=self.skipped,
            notes=notes,
            _messages=partial(_in_time_order, own, others, self._heartbeats),
        )

    def _check_several(self) -> None:
        if len(self.aircraft) > 1:
            return
        files = f"{listed(self.formats)} {'holds' if len(self.formats) == 1 else 'hold'}"
        left_out = f" (no usable position: {listed(self._unplaced)})" if self._unplaced else ""
        held = f"one aircraft only, {self._listing()}" if self.aircraft else "no aircraft"
        hint = ""
        if any("--column id=" in note for note in self.notes):
            hint = ", or --column id=HEADER if a column tells the aircraft apart"
        if blind_spot := next((note for note in self.notes if BLIND_SPOT in note), None):
            hint += f" ({blind_spot})"
        elif self.skipped:  # another aircraft may be among the rows that could not be read
            hint += f" (left out: {max(self.skipped, key=lambda skip: skip.count)})"
        raise UserError(
            f"{files} {held}{left_out}, so there is no encounter; "
            f"give more files to merge them by time, or --alone to see how it is read{hint}"
        )

    def _find(self, name: str) -> Aircraft:
        for fold in (str, str.casefold):
            wanted = fold(text_of(name))
            found = [one for one in self.aircraft.values() if fold(one.id) == wanted] or [
                one for one in self.aircraft.values() if one.label and fold(one.label) == wanted
            ]
            if len(found) == 1:
                return found[0]
            if found:
                ids = listed(aircraft.id for aircraft in found)
                raise UserError(f"--ownship {quoted(name)} fits {ids}; give one of these ids")
            if wanted in map(fold, self._unplaced):
                raise UserError(
                    f"the ownship {quoted(name)} has no usable position; "
                    f"choose another with --ownship, from {self._listing()}"
                )
        raise UserError(f"--ownship {quoted(name)} is not among {self._listing()}")

    def _listing(self) -> str:
        names = (
            f"{one.id} ({one.label})" if one.label not in ("", one.id) else one.id
            for one in self.aircraft.values()
        )
        return listed(names, _MAX_LISTED_AIRCRAFT)


def read_recording(
    paths: Paths, options: ReaderOptions = _NO_OPTIONS, progress: Progress | None = None
) -> Recording:
    """Read files as one encounter, or raise UserError. `progress` gets bytes done and in all."""
    files = _Files(paths, options, progress)
    settings = files.recorded_settings()
    recording = files.verbatim() or files.traffic().seen_from(options.ownship, alone=options.alone)
    return replace(recording, settings=settings)


def read_aircraft(
    paths: Paths, options: ReaderOptions = _NO_OPTIONS, progress: Progress | None = None
) -> Traffic:
    """Read the track of every aircraft in the files, or raise UserError."""
    return _Files(paths, options, progress).traffic()


class _Files:
    def __init__(self, paths: Paths, options: ReaderOptions, progress: Progress | None) -> None:
        paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        if not paths:
            raise UserError("name at least one file to read")
        self._options = options
        self._progress = progress
        self._done_bytes = self._total_bytes = 0
        self._sources: list[Source] = []
        seen = set()
        self._own_options = options.for_files(list(map(Path, paths)))
        for path, own in zip(map(Path, paths), self._own_options, strict=True):
            log = FileLog(str(path))
            size_bytes = file_size_bytes(path, log)
            if path.resolve() in seen:
                raise log.error("is named twice")
            seen.add(path.resolve())
            on_progress = partial(self._report, self._total_bytes)
            self._sources.append(Source(path, log, own.encoding, on_progress))
            self._total_bytes += size_bytes

    def recorded_settings(self) -> Settings | None:
        """Return the settings in the first file that has any."""
        for source in self._sources:
            if is_mcap(source):
                return recorded_settings(source)
            source.release()
        return None

    def verbatim(self) -> Recording | None:
        """Return a lone file of input messages as written, unless another view is asked for."""
        source = self._sources[0]
        own = self._own_options[0]
        is_as_written = len(self._sources) == 1 and own.begins_t is None and not own.shift_s
        wire = find_wire_format(source) if is_as_written else None
        if wire is None:
            return None
        log = source.log
        stored = VerbatimMessages(wire.read(source))
        if not stored:
            if log.skips:
                raise log.nothing_usable()
            raise log.error("holds no input messages, and reports alone cannot be replayed")
        wanted = self._options.ownship
        if stored.ownship_id is None or wanted not in (None, stored.ownship_id):
            log.skips.clear()  # the second reading counts them again
            return None
        if self._options.sigma_m:
            log.note("--sigma is not applied, because the messages are replayed as written")
        self._report(0, self._total_bytes)
        return Recording(
            ownship_id=stored.ownship_id,
            message_count=len(stored),
            start_t=stored.start_t,
            end_t=stored.end_t,
            labels={},
            formats={log.name: wire.name},
            skipped=self._skipped(),
            notes=self._file_notes(),
            _messages=stored.inputs,
        )

    def traffic(self) -> Traffic:
        collector = Collector([source.path for source in self._sources])
        formats = {}
        for source, own in zip(self._sources, self._own_options, strict=True):
            found_before, collector.columns_found = collector.columns_found, set()
            collector.elevation_m = own.elevation_m
            with retimed(collector, source.log, own):
                formats[source.log.name] = collect_file(source, own, collector)
                source.release()
                tracks = collector.ids_by_file.get(source.log, {}).values()
                if not any(track.values for track in tracks):
                    raise source.log.nothing_usable()
            _check_found(dict(own.columns.items() - self._options.columns.items()), collector)
            collector.columns_found |= found_before
        _check_found(self._options.columns, collector)
        notes: list[str] = []
        aircraft, unplaced = merge(collector, self._options, notes)
        self._report(0, self._total_bytes)
        return Traffic(
            aircraft=aircraft,
            formats=formats,
            skipped=self._skipped(),
            notes=self._file_notes() + notes,
            _unplaced=unplaced,
            _heartbeats=sorted(collector.heartbeats, key=itemgetter(0)),
            _evident_ownship=_evident_ownship(collector),
        )

    def _report(self, earlier_bytes: int, file_bytes: int) -> None:
        done_bytes = min(earlier_bytes + file_bytes, self._total_bytes)
        if self._progress and done_bytes > self._done_bytes:
            self._done_bytes = done_bytes
            self._progress(done_bytes, self._total_bytes)

    def _skipped(self) -> Skipped:
        return Skipped(skip for source in self._sources for skip in source.log.skips.values())

    def _file_notes(self) -> list[str]:
        """Word each note once, with the files that it is about."""
        files_by_note: dict[str, list[str]] = {}
        for source in self._sources:
            for note in source.log.notes:
                files_by_note.setdefault(note, []).append(source.log.name)
        return [f"{listed(files, 3)}: {printable(note)}" for note, files in files_by_note.items()]


def _check_found(columns: Mapping[str, str], collector: Collector) -> None:
    for quantity, header in columns.items():
        if header and quantity not in collector.columns_found:
            raise UserError(f"--column {quantity}: no table has a usable column {quoted(header)}")


def _evident_ownship(collector: Collector) -> tuple[str, str] | None:
    if collector.named_ownships:
        return collector.named_ownships[0].id, "as the format lays down"
    ids = [{track.id for track in tracks.values()} for tracks in collector.ids_by_file.values()]
    if all(len(in_file) == 1 for in_file in ids):
        return ids[0].pop(), "from the first file"
    return None


def _coverage_notes(own: Aircraft, others: list[Aircraft]) -> list[str]:
    """Say when the ownship sees nothing, since that would look like a sky with no conflict."""

    def span(start_t: float, end_t: float) -> str:
        return f"{format_time(start_t)} to {format_time(end_t)}"

    unseen = [
        other.id
        for other in others
        if other.start_t > own.end_t or other.end_t < own.start_t - _NOTABLE_GAP_S
    ]
    if others and len(unseen) == len(others):
        theirs = span(min(one.start_t for one in others), max(one.end_t for one in others))
        raise UserError(
            f"no aircraft flies at the same time as {printable(own.id)} "
            f"({span(own.start_t, own.end_t)}; the others {theirs}); if a file has local times, "
            "give --utc-offset, or if it has no date, --for FILE --begins TIME"
        )
    notes = []
    if unseen:
        notes.append(f"not seen at the same time as the ownship: {listed(unseen)}")
    if own.too_late_for_ownship:
        notes.append(
            f"left out: {own.too_late_for_ownship} positions of the ownship that came late"
        )
    if own.longest_gap_s > _NOTABLE_GAP_S:
        notes.append(f"the ownship has gaps of up to {own.longest_gap_s:.0f} s with no position")
    return notes


def _in_time_order(
    own: Aircraft, others: list[Aircraft], heartbeats: list[tuple[Arrival, Heartbeat]]
) -> Iterator[Item]:
    streams: list[Iterable[tuple[Arrival, Item]]] = [
        heartbeats,
        *(other.arrivals(Measurement) for other in others),
        own.arrivals(Ownship),
        own.lost_fixes,
    ]
    return (item for _, item in heapq.merge(*streams, key=itemgetter(0)))
