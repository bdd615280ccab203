"""Reads a table's `category`, a header that many tables use for something else."""

from collections.abc import Sequence

from saa.decoders import categories
from saa.messages import Category
from saa.readers.tables._dialects import OPENSKY, STATE_VECTOR_HEADERS, Dialect
from saa.readers.vocabulary import squeeze

_ADDRESS_HEADERS = {"icao24", "hex", "icao", "hexident", "icaoaddress"}


class CategoryColumn:
    """`is_chosen` says that the user named the column. A cell that is not understood gives none."""

    def __init__(self, headers: Sequence[str], dialect: Dialect, *, is_chosen: bool) -> None:
        names = set(map(squeeze, headers))
        self._is_opensky = dialect is OPENSKY or names >= STATE_VECTOR_HEADERS
        self._is_adsb = is_chosen or bool(names & _ADDRESS_HEADERS)

    def read(self, cell: object) -> Category | None:
        if coded := categories.from_adsb(cell):
            # C3 to C5 are also the EU's classes of drone, which do move.
            return coded if self._is_adsb or coded != "obstacle" else None
        numbered = categories.from_opensky(cell) if self._is_opensky else None
        return numbered or categories.from_word(cell)
