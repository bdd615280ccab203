"""One aircraft's messages, which can be given out as the ownship's or as an intruder's."""

import math
from array import array
from collections.abc import Iterator
from functools import partial
from typing import TypeVar

import msgspec
import numpy as np

from saa.decoders.categories import as_ownship
from saa.decoders.encoder import OLDEST_OWNSHIP_S, FixEncoder, own_fields
from saa.decoders.file_log import BadRow
from saa.messages import AltitudeDatum, Measurement, Ownship
from saa.readers.collector import Arrival, Origin, RawTrack, stored_row
from saa.readers.merging._series import Rows

_ROWS_AT_ONCE = 1024

_Message = TypeVar("_Message", Ownship, Measurement)


class Aircraft:
    """Its messages, kept packed in their order of arrival. Its length is their number."""

    def __init__(
        self,
        raw: RawTrack,
        fixes: Rows,
        origins: list[Origin],
        sigma_m: tuple[float, float] | None,
    ) -> None:
        self.id, self.label, self.lost_fixes = raw.id, raw.label, raw.lost_fixes
        self.datums: set[AltitudeDatum | None] = set()
        self.too_late_for_ownship = 0
        self._frames, self._ends = bytearray(), array("q")
        self._heard_t, self._ranks, stamps_t = array("d"), array("d"), array("d")
        for arrival, message, if_own in self._encode(raw, fixes, origins, sigma_m):
            # A measurement passes over the keys that are only an ownship's.
            fields = msgspec.to_builtins(message) | if_own if if_own else message
            self._frames += msgspec.msgpack.encode(fields)
            self._ends.append(len(self._frames))
            self._heard_t.append(arrival.t)
            self._ranks.append(arrival.rank)
            stamps_t.append(message.t)
            self.too_late_for_ownship += arrival.t - message.t > OLDEST_OWNSHIP_S
            if len(message.geodetic or message.position_m or ()) == 3:
                self.datums.add(message.altitude_datum)
        self.start_t, self.end_t = min(stamps_t, default=math.nan), max(stamps_t, default=math.nan)
        self.longest_gap_s = float(np.diff(np.sort(stamps_t)).max(initial=0))

    def __len__(self) -> int:
        return len(self._ends)

    def as_intruder(self) -> Iterator[Measurement]:
        """Yield the fixes as measurements."""
        return (message for _, message in self.arrivals(Measurement))

    def arrivals(self, kind: type[_Message]) -> Iterator[tuple[Arrival, _Message]]:
        """Yield the fixes as one kind of message, each with its place among all the input."""
        start, tag = 0, kind.__struct_config__.tag
        for end, heard_t, rank in zip(self._ends, self._heard_t, self._ranks, strict=True):
            fields = msgspec.msgpack.decode(self._frames[start:end])
            if kind is Ownship and fields["type"] != tag:
                fields["category"] = as_ownship(fields.get("category"), fields.get("source"))
            start, message = end, msgspec.convert(fields | {"type": tag}, kind)
            if kind is Measurement:
                yield Arrival(heard_t, rank), message
            elif heard_t - message.t <= OLDEST_OWNSHIP_S:
                yield Arrival(heard_t, rank or math.inf), message

    def _encode(
        self,
        raw: RawTrack,
        fixes: Rows,
        origins: list[Origin],
        sigma_m: tuple[float, float] | None,
    ) -> Iterator[tuple[Arrival, Ownship | Measurement, dict[str, object]]]:
        encoder = FixEncoder(sigma_m)
        in_capture = np.array([origin.is_capture for origin in origins])[
            fixes["origin"].astype(int)
        ]
        fixes["heard_t"] = np.where(in_capture, fixes["heard_t"], fixes["t"])
        fixes = fixes[np.argsort(fixes["heard_t"], kind="stable")]
        for start in range(0, len(fixes), _ROWS_AT_ONCE):
            for values in fixes[start : start + _ROWS_AT_ONCE].tolist():
                fix, heard_t, line, index = stored_row(values)
                log, noise, is_capture = origins[index]
                skip = partial(log.skip, line=line)
                try:
                    message: Ownship | Measurement = encoder.message(
                        Measurement, self.id, fix, noise, heard_t, skip
                    )
                except BadRow as reason:
                    skip(str(reason))
                    continue
                if written := raw.written.get((log, line, fix.t)):
                    kept_m = message.sigma_m if sigma_m else written.sigma_m
                    message = msgspec.structs.replace(written, id=self.id, sigma_m=kept_m)
                yield Arrival(heard_t, line if is_capture else 0), message, own_fields(fix)
