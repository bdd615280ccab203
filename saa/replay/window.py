"""The part of a recording that `--start` and `--end` choose."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta, timezone
from typing import Literal

from saa.decoders.fixes import LostFix
from saa.errors import MessageError, UserError
from saa.messages import Input
from saa.replay.timeline import is_dated, span_text

# Enough for the filters to settle, and for an alert or a right of way to be as it would have been.
WARM_UP_S = 90.0
_DAY_S = 86_400.0


@dataclass(frozen=True)
class Moment:
    """A time as it was typed, before the recording is known."""

    flag: str
    text: str
    kind: Literal["offset", "stamp", "date", "time of day"]
    value_s: float

    @classmethod
    def parse(cls, flag: str, text: str, utc_offset_h: float | None = None) -> "Moment":
        """`utc_offset_h` is the zone of a time that names none."""
        text = text.strip()
        zone = timezone(timedelta(hours=utc_offset_h or 0))
        try:
            if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)", text):
                return cls(flag, text, "offset" if text[0] == "+" else "stamp", float(text))
            if re.fullmatch(r"\d\d?:\d\d:\d\d.*", text):
                clock = time.fromisoformat(text if text[2] == ":" else f"0{text}")
                on_day_one = datetime.combine(datetime(1970, 1, 1), clock, clock.tzinfo or zone)
                return cls(flag, text, "time of day", on_day_one.timestamp())
            date = datetime.fromisoformat(text)
            return cls(flag, text, "date", date.replace(tzinfo=date.tzinfo or zone).timestamp())
        except ValueError:
            raise UserError(
                f"{flag} {text!r} is not a time: give +SECONDS from the start, one of the file's "
                "stamps, HH:MM:SS, or a date and time such as 2024-06-01T15:49:00Z"
            ) from None

    def stamp(self, first_t: float, last_t: float) -> float:
        """This moment on the clock of a recording with that span."""
        if self.kind == "offset":
            return first_t + self.value_s
        if self.kind == "date" and not is_dated(first_t):
            raise UserError(f"{self.flag} {self.text}: the recording's stamps have no date")
        if self.kind != "time of day":
            return self.value_s
        t = self.value_s + _DAY_S * round(((first_t + last_t) / 2 - self.value_s) / _DAY_S)
        if first_t <= t - _DAY_S or t + _DAY_S <= last_t:
            raise UserError(f"{self.flag} {self.text} comes on more than one day: add the date")
        return t


@dataclass(frozen=True)
class Window:
    """Stamps from `start_t` to `end_t`, both included."""

    start_t: float = -math.inf
    end_t: float = math.inf

    @classmethod
    def between(
        cls, start: Moment | None, end: Moment | None, first_t: float, last_t: float
    ) -> "Window":
        """The window in a recording whose ownship flies from `first_t` to `last_t`."""
        start_t = start.stamp(first_t, last_t) if start else -math.inf
        end_t = end.stamp(first_t, last_t) if end else math.inf
        for moment, t, misses in (
            (start, start_t, start_t > last_t),
            (end, end_t, end_t < first_t),
        ):
            # A small number against Unix stamps was surely meant to count from the start.
            wrong_epoch = (
                is_dated(first_t) and moment and moment.kind == "stamp" and not is_dated(t)
            )
            if moment and (misses or wrong_epoch):
                hint = f"; +{moment.text} counts from its start" if moment.kind == "stamp" else ""
                raise UserError(
                    f"{moment.flag} {moment.text} is outside the ownship's flight, "
                    f"{span_text(first_t, last_t)}{hint}"
                )
        if start_t > end_t:
            raise UserError("--end comes before --start")
        return cls(start_t, end_t)

    def __contains__(self, t: float) -> bool:
        return self.start_t <= t <= self.end_t

    def with_warm_up(
        self, inputs: Iterable[Input | MessageError | LostFix]
    ) -> Iterator[Input | MessageError | LostFix]:
        """The window's input, and what comes shortly before it."""
        wanted = self.start_t == -math.inf
        for item in inputs:
            if not isinstance(item, MessageError):  # With no stamp, it goes with the one before.
                wanted = self.start_t - WARM_UP_S <= item.t <= self.end_t
            if wanted:
                yield item
