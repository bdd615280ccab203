"""Text: reading it from a file, and showing it safely in a terminal."""

import tomllib
from pathlib import Path
from typing import Any

from saa.errors import UserError
from saa.messages import Advice, IntruderReport


def read_text(path: Path) -> str:
    """A whole file as UTF-8, or as UTF-16 where it has that byte-order mark."""
    try:
        content = path.read_bytes()
        utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise UserError(
            f"{path} is not UTF-8 text (byte {error.start}): save it as UTF-8"
        ) from None


def printable(text: str) -> str:
    """Spell out control characters, so that an id cannot move the cursor or forge a line."""
    if text.isprintable():
        return text
    return "".join(
        character if character.isprintable() else character.encode("unicode_escape").decode()
        for character in text
    )


def probability(intruder: IntruderReport) -> str:
    """Pc in few characters. A floor shows as its upper limit, and an unfinished one says so."""
    if intruder.fault:
        return "FAILED"
    if intruder.pc_status == "floor":
        return f"<{intruder.pc_high:.1e}"
    number = f"{intruder.pc:.2f}" if intruder.pc >= 0.01 else f"{intruder.pc:.1e}"
    return f"{number} partial" if intruder.pc_status == "partial" else number


def instruction(advice: Advice) -> str:
    """The action with its targets, as in "turn right, track 035"."""
    if advice.action == "no data":
        return advice.action
    words: list[str] = [advice.action]
    if advice.track_deg is not None and advice.speed_mps != 0:
        words.append(f"track {round(advice.track_deg) % 360:03d}")
    if advice.speed_mps is not None:
        words.append(f"speed {advice.speed_mps:g} m/s")
    if advice.climb_mps is not None:
        words.append(f"vertical {advice.climb_mps:+g} m/s")
    return ", ".join(words)


def read_toml(path: Path, newest_version: int) -> dict[str, Any]:
    """All of a TOML file but its `version`, which is 1 if absent. Raises UserError."""
    text = read_text(path)
    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        raise UserError(f"{path}: {error}") from None
    except RecursionError:
        raise UserError(f"{path}: it is nested too deeply") from None
    version = tables.pop("version", 1)
    if type(version) is not int or version < 1:
        raise UserError(f"{path}: `version` must be a whole number, such as {newest_version}")
    if version > newest_version:
        raise UserError(
            f"{path} has format version {version}, and this saa reads up to version "
            f"{newest_version}; upgrade saa"
        )
    return tables
