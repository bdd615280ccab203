"""Captures of raw Mode S frames: Beast's binary form, and AVR's lines."""

import re
from collections.abc import Iterator

from saa.decoders.file_log import BadRow
from saa.decoders.mode_s import ModeSDecoder
from saa.decoders.times import nearest_day_s
from saa.readers.collector import Collector, Origin
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

# Six bytes of time, one of signal, and the frame. The mark itself is sent twice.
_BYTE = rb"(?:[^\x1a]|\x1a\x1a)"
_BEAST = re.compile(rb"\x1a(?:1(%b{9})|2(%b{14})|3(%b{21}))" % (3 * (_BYTE,)))
_BEAST_RUN = re.compile(rb"(?:%b){3}" % _BEAST.pattern)
# After Unix time or the receiver's counter, if either.
_AVR = re.compile(
    r"\s*(?:(\d{9,10}(?:\.\d+)?)[\s,;]+\*?|[@%]([0-9A-F]{12})|\*)([0-9A-F]{28}|[0-9A-F]{14});?\s*",
    re.IGNORECASE,
)
_COUNTER_HZ = 12e6
# What stands in place of the time for a position from multilateration, whose frame is made up.
_MLAT_TICKS = int.from_bytes(b"\xff\x00MLAT")
_NANOSECOND_BITS = 30

# Its number, its time as the receiver counts or else as Unix time, and the frame.
_Frame = tuple[int, int | float, bytes]


def is_beast(source: Source) -> bool:
    return bool(_BEAST_RUN.search(source.head_bytes, 0, 256))


def is_avr(source: Source) -> bool:
    return sum(bool(_AVR.fullmatch(line)) for line in source.head_lines[:20]) >= 3


def read_mode_s(source: Source, options: ReaderOptions, collector: Collector) -> str:
    log, name = source.log, "Beast" if is_beast(source) else "AVR"
    frames = _beast_frames if name == "Beast" else _avr_frames
    decoder = ModeSDecoder(*(source.library(one, name) for one in ("pyModeS", "pyModeS.position")))
    is_time_of_day, t = _is_time_of_day(frames(source)), None
    for number, stamp, frame in frames(source):
        if stamp in (0, _MLAT_TICKS):
            log.skip("frame with no time", number)
            continue
        if isinstance(stamp, float):
            t = stamp
        elif is_time_of_day:
            seconds, nanoseconds = divmod(stamp, 1 << _NANOSECOND_BITS)
            t = nearest_day_s(seconds + nanoseconds / 1e9, t)
        else:
            t = stamp / _COUNTER_HZ
        try:
            position = decoder.decode(frame, t)
        except BadRow as reason:
            log.skip(str(reason), number)
            continue
        if position:
            address, callsign, fix, noise = position
            collector.add(Origin(log, noise), number, address, fix, label=callsign)
    if t is None:
        raise log.error("its frames have no times; capture the Beast port, or AVR with --mlat")
    return name


def _is_time_of_day(frames: Iterator[_Frame]) -> bool:
    """Some receivers stamp seconds and nanoseconds. A counter would fill the nanoseconds' gap."""
    seconds = set()
    for _, stamp, _ in frames:
        if isinstance(stamp, int) and stamp not in (0, _MLAT_TICKS):
            second, nanoseconds = divmod(stamp, 1 << _NANOSECOND_BITS)
            if nanoseconds >= 1e9 or second > 86_400:
                return False
            seconds.add(second)
    return len(seconds) > 3


def _beast_frames(source: Source) -> Iterator[_Frame]:
    source.log.counted_in = "record"
    for number, match in enumerate(_BEAST.finditer(source.content()), 1):
        body = match[match.lastindex or 0].replace(b"\x1a\x1a", b"\x1a")
        yield number, int.from_bytes(body[:6]), body[7:]


def _avr_frames(source: Source) -> Iterator[_Frame]:
    for number, line in source.lines():
        if match := _AVR.fullmatch(line):
            stamp = float(match[1]) if match[1] else int(match[2] or "0", 16)
            yield number, stamp, bytes.fromhex(match[3])
