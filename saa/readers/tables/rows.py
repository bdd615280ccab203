"""The one reader of track tables: turns rows into fixes, whatever file they came from."""

import contextlib
import copy
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import nan

from saa.decoders import sources
from saa.decoders.file_log import BadRow, FileLog, quoted
from saa.decoders.fixes import Fix, check_fix, east_north_mps, text_of
from saa.decoders.numbers import NumberParser, is_blank
from saa.messages import Category
from saa.readers.collector import Collector, Origin
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source
from saa.readers.tables import _dialects
from saa.readers.tables._category_column import CategoryColumn
from saa.readers.tables._dialects import Dialect
from saa.readers.tables._headers import ALTITUDES, HEIGHT
from saa.readers.tables._layout import Layout, find_layout, sample_cells, table_decimal_mark
from saa.readers.tables._row_clock import RowClock
from saa.readers.tables._traffic_units import traffic_dialect
from saa.readers.vocabulary import QUANTITIES

SAMPLE_ROWS = 500
DITTO = "\N{DITTO MARK}"

Row = tuple[int, Sequence[object]]

_DITTOS = (DITTO, '"')
_TRUE = frozenset({"true", "t", "1", "1.0", "-1", "yes", "y", "g", "ground", "wahr", "vrai"})
_FALSE = frozenset({"false", "f", "0", "0.0", "no", "n", "a", "air", "falsch", "faux"})
_ESSENTIAL = ("latitude", "longitude", "east", "north")
_ID_AS_NUMBER = re.compile(r"\d(?:[.,]\d+)?E\+\d+")
_GNSS = re.compile("geo|gps|gnss")
_COORDINATE_PAIR = re.compile(r"[\s(\[]*+([^,;\s]++)\s*+[,;]?\s*+([^,;\s)\]]++)[\s)\]]*+")


@dataclass(kw_only=True)
class Table:
    """Cells under headers, before any meaning is given to them."""

    headers: list[str]
    units: list[str] | None
    sample: Sequence[Sequence[object]]  # the first rows, to tell the file's conventions from
    rows: Iterator[Row]
    usual_decimal_mark: str | None = "."
    cells_can_be_empty: bool = True


def read_table(source: Source, table: Table, options: ReaderOptions, collector: Collector) -> str:
    """Add a table's fixes to the collector, and return the name of its format."""
    log = source.log
    reader = _RowReader(source, table, options, collector)
    dialect = None
    if reader.layout.dialect is _dialects.TRAFFIC:
        fixes = _sample_fixes(source, table, options, collector)
        dialect = traffic_dialect(fixes, table.headers, log)
        reader = _RowReader(source, table, options, collector, dialect)
    for line, cells in table.rows:
        if len(table.headers) != reader.width:
            reader = _RowReader(source, table, options, collector, dialect)
        try:
            reader.read(line, cells)
        except BadRow as reason:
            log.skip(str(reason), line)

    layout = reader.layout
    log.note(layout.description)
    collector.columns_found.update(options.columns.keys() & layout.columns.keys())
    if not layout.columns.keys() & {*ALTITUDES, HEIGHT}:
        log.note("no altitude column, so no vertical limit applies; see --column altitude=")
    tracks = collector.ids_by_file.get(log, {})
    if "id" not in layout.columns and "callsign" not in layout.columns:
        log.note("no id column, so all rows are one aircraft; see --column id=")
    if damaged := next(filter(_ID_AS_NUMBER.fullmatch, tracks), None):
        log.note(f"a spreadsheet turned ids into numbers, such as {damaged}; some may have merged")
    if layout.dialect.first_is_ownship and reader.first_id:
        collector.named_ownships.append(collector.track(log, reader.first_id))
    return f"{layout.dialect.name} table"


def _sample_fixes(
    source: Source, table: Table, options: ReaderOptions, collector: Collector
) -> Iterator[tuple[str, Fix]]:
    """Read the first rows on trial, with no entry in the file's log."""
    source = copy.copy(source)
    source.log = FileLog(source.log.name)
    reader = _RowReader(source, table, options, collector)
    for cells in table.sample:
        with contextlib.suppress(BadRow):
            aircraft_id, fix = reader.parse(0, reader.fit(0, cells))
            check_fix(aircraft_id, fix)
            yield aircraft_id, fix


class _RowReader:
    def __init__(
        self,
        source: Source,
        table: Table,
        options: ReaderOptions,
        collector: Collector,
        dialect: Dialect | None = None,
    ) -> None:
        self.width = len(table.headers)
        self.layout: Layout = find_layout(source, table.headers, table.units, options, dialect)
        layout, log = self.layout, source.log
        self._log = log
        self._collector = collector
        self._cells_can_be_empty = table.cells_can_be_empty
        self._places = {quantity: column.place for quantity, column in layout.columns.items()}
        self._cells_needed = 1 + max(
            place for quantity, place in self._places.items() if quantity != "category"
        )
        self._category_column = CategoryColumn(
            table.headers, layout.dialect, is_chosen="category" in options.columns
        )

        mark = table_decimal_mark(layout, table.sample, options)
        if mark == ",":
            log.note("numbers have decimal commas")
        self._numbers = NumberParser(log, mark, table.usual_decimal_mark)
        categories = {name: 1.0 for name in ("nac_p", "nac_v") if name in layout.columns}
        self._measured = [
            (
                quantity,
                self._places[quantity],
                factor,
                self._numbers.parse_degrees
                if QUANTITIES[quantity].dimension == "angle"
                else self._numbers.parse,
            )
            for quantity, factor in (categories | layout.factors).items()
            if QUANTITIES[quantity].dimension != "time"
        ]
        self._altitude_is_barometric = (
            layout.dialect.altitude_is_barometric
            and "baro_altitude" not in layout.columns
            and "altitude" in layout.columns
            and not _GNSS.search(layout.columns["altitude"].name)  # chosen with --column
        )
        self._clock = RowClock(layout, table.sample, options, self._numbers, log)

        noise = layout.dialect.noise
        has_position_time = layout.columns.keys() & {"position_time", "position_age"}
        if noise is sources.ADS_B_COARSE_TIME and has_position_time:
            noise = sources.ADS_B
        self._noise = noise

        self._id_place = self._places.get("id", self._places.get("callsign"))
        self._only_id = collector.id_from_name(source.path)
        if layout.dialect is _dialects.FLIGHTRADAR24 and "id" not in layout.columns:
            # One flight a file, whose callsign may be blank or change on the ground.
            callsigns = [text_of(cell) for cell in sample_cells(layout, table.sample, "callsign")]
            self._id_place = None
            self._only_id = max(callsigns, key=callsigns.count, default=self._only_id)
        self.first_id = self._last_id = ""

    def read(self, line: int, cells: Sequence[object]) -> None:
        """Hand one row to the collector, or raise BadRow."""
        # Before the row can be refused, or the dittos below it would join another aircraft.
        if self._id_place is not None and self._id_place < len(cells):
            name = text_of(cells[self._id_place])
            self._last_id = self._last_id if name in _DITTOS else name
        cells, places, noise = self.fit(line, cells), self._places, self._noise
        aircraft_id, fix = self.parse(line, cells)
        if noise.source == "adsb":
            kind = "source" in places and cells[places["source"]]
            noise = sources.surveillance_noise(noise, aircraft_id, kind)
        track = self._collector.add(Origin(self._log, noise), line, aircraft_id, fix)
        if track and not track.label and "callsign" in places:
            callsign = cells[places["callsign"]]
            track.label = "" if is_blank(callsign) else text_of(callsign)

    def parse(self, line: int, cells: Sequence[object]) -> tuple[str, Fix]:
        """Return the id and the fix in a whole row, or raise BadRow."""
        places, dialect = self._places, self.layout.dialect
        aircraft_id = self._only_id if self._id_place is None else text_of(cells[self._id_place])
        if len(aircraft_id) > 2 and is_blank(aircraft_id):  # "null", but not a glider named NA
            aircraft_id = ""
        if dialect is _dialects.FLIGHTRADAR24_GRANULAR:
            aircraft_id = aircraft_id.removeprefix("0x")
        if aircraft_id in _DITTOS:
            aircraft_id = self._last_id
        # Even a bad first row names the ownship: another aircraft must not take its place.
        self.first_id = self.first_id or aircraft_id
        t = self._clock.time_s(cells)
        values, says_ground = self._values(line, cells)
        value = values.get

        if "speed" in places:
            track_deg = value("track", nan) + value("magnetic_variation", 0.0)
            east_mps, north_mps = east_north_mps(value("speed", nan), track_deg)
        else:
            east_mps, north_mps = value("east_speed", nan), value("north_speed", nan)
        altitude_m, baro_altitude_m = value("altitude", nan), value("baro_altitude", nan)
        if self._altitude_is_barometric:
            altitude_m, baro_altitude_m = nan, altitude_m
        on_ground: bool | None = says_ground or None
        if "on_ground" in places:
            flag = str(cells[places["on_ground"]]).strip().lower()
            on_ground = on_ground or (flag in _TRUE if flag in _TRUE or flag in _FALSE else None)
        elif baro_altitude_m == 0 and (  # how these two write "ground" in a column of numbers
            dialect is _dialects.FLIGHTRADAR24
            or (dialect is _dialects.READSB and math.isnan(value("track", nan)))
        ):
            on_ground, baro_altitude_m = True, nan
        export = dialect.export
        up_mps = value("vertical_rate", nan) * (-1 if export and export.counts_down else 1)
        fix = Fix(
            t,
            value("latitude", nan),
            value("longitude", nan),
            value("east", nan),
            value("north", nan),
            altitude_m,
            baro_altitude_m,
            value("geo_altitude", nan),
            east_mps,
            north_mps,
            value("geo_vertical_rate", nan) if math.isnan(up_mps) else up_mps,
            value("sigma_east", nan),
            value("sigma_north", nan),
            value("sigma_up", nan),
            value("sigma_east_speed", nan),
            value("sigma_north_speed", nan),
            value("sigma_vertical_rate", nan),
            value("nac_p", nan),
            value("nac_v", nan),
            height_m=value(HEIGHT, nan),
            on_ground=on_ground,
            category=self._category(cells) or (export.category if export else None),
        )
        return aircraft_id, fix

    def fit(self, line: int, cells: Sequence[object]) -> Sequence[object]:
        """Pad a short row. Refuse one whose cells may have slipped into other columns."""
        if len(cells) == self.width:
            return cells
        if len(cells) > self.width:
            surplus = any(not is_blank(cell) for cell in cells[self.width :])
            if surplus and not self.layout.dialect.has_unnamed_cells:
                raise BadRow("more cells than the header has")
            return cells
        if not self._cells_can_be_empty or len(cells) < 3:
            raise BadRow("fewer cells than the header has")
        if len(cells) < self._cells_needed:
            self._log.skip("fewer cells than the header has; the rest read as empty", line)
        return [*cells, *[""] * (self.width - len(cells))]

    def _category(self, cells: Sequence[object]) -> Category | None:
        column = self.layout.columns.get("category")
        category = self._category_column.read(cells[column.place]) if column else None
        if column and category:
            self._log.note(f"categories are from {quoted(column.header)}; see --column category=")
        return category

    def _values(self, line: int, cells: Sequence[object]) -> tuple[dict[str, float], bool]:
        """Return the row's numbers by quantity, and whether its altitude says "ground"."""
        values, on_ground = {}, False
        for quantity, place, factor, parse in self._measured:
            try:
                values[quantity] = parse(cells[place]) * factor
            except ValueError:
                if quantity in _ESSENTIAL:
                    raise BadRow("unreadable position") from None
                if quantity in ALTITUDES and text_of(cells[place]).lower() in ("ground", "gnd"):
                    on_ground = True
                else:
                    header = quoted(self.layout.columns[quantity].header)
                    self._log.skip(f"unreadable {header}; the position is kept", line)
        if "position" in self._places and not is_blank(cell := cells[self._places["position"]]):
            pair = _COORDINATE_PAIR.fullmatch(str(cell))
            try:
                values["latitude"], values["longitude"] = map(float, pair.groups() if pair else ())
            except ValueError:
                raise BadRow("unreadable position") from None
        return values, on_ground
