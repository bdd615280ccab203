"""Formats that are known and not read, each with the way to one that is."""

import re

_TO_CSV = "save the sheet as CSV"
_FROM_DJI = "convert the flight record to CSV with Airdata or Litchi"
_ACMI = "a Tacview ACMI file; export it from Tacview as CSV"
_ENCRYPTED = f"DJI's own log, which is encrypted; {_FROM_DJI}"
# Matched at the start of the file, and in this order.
_FORMATS = {
    rb"PK\x03\x04.{26}[^\0]{0,200}?\.kml": "a KMZ file; unzip it, and replay the KML inside",
    rb"PK\x03\x04.{26}[^\0]{0,200}?\.acmi": _ACMI,
    rb"PK\x03\x04.{26}(?:\[Content_|_rels/|docProps/|xl/|mimetype)": f"a workbook; {_TO_CSV}",
    rb"PK\x03\x04": f"a zip archive or a workbook; unpack it, or {_TO_CSV}",
    rb"\xd0\xcf\x11\xe0": f"an Excel workbook; {_TO_CSV}",
    rb"\xfd7zXZ": "compressed with xz; unpack it first",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    rb"BZh[1-9]1AY|BZh9": "compressed with bzip2; unpack it first",
    rb"\x1f\x8b": "gzipped twice; unpack it first",
    rb"(?:\xef\xbb\xbf)?FileType=text/acmi": _ACMI,
    rb"(?:\xef\xbb\xbf)?\s*\d+\s+\d\d:\d\d:\d\d[,.]\d+ +--> ": f"a video's subtitles; {_FROM_DJI}",
    rb".{16}BUILD|.{0,300}?DJI_LOG_V\d": _ENCRYPTED,
    rb"ULogEnc": "an encrypted PX4 log; decrypt it with PX4's own tool",
    rb".{4}ftyp": f"a video; replay the flight's log, or for a DJI drone {_FROM_DJI}",
    # Where its summary is, how long that is, and the version.
    rb".{4}\0{4}[\x90\xb4]\x01[\x01-\x20]": _ENCRYPTED,
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c\x1d\x7f]")
_MOST_CONTROL_SHARE = 0.02


def foreign_format(head: bytes) -> str | None:
    return next((text for start, text in _FORMATS.items() if re.match(start, head, re.S)), None)


def binary_format(name: str, head: str) -> str | None:
    """None if it is text. A memory card may pad text with zeros, so those do not count."""
    if len(_CONTROL.findall(head)) <= _MOST_CONTROL_SHARE * (len(head) - head.count("\0")):
        return None
    if re.match(r"DJIFlightRecord|FLY\d+\.DAT", name, re.IGNORECASE):
        return _ENCRYPTED
    return "binary data in no known format; docs/formats.md lists those that are read"
