"""Puts the plugin where BlueSky looks for it. This needs no BlueSky."""

from pathlib import Path

from saa.errors import UserError


def write_plugin(folder: Path) -> Path:
    """Copy the plugin into a plugins folder, and return the new file."""
    content = Path(__file__).with_name("bluesky_plugin.py").read_bytes()
    target = folder / "saa_plugin.py"
    try:
        if target.exists() and target.read_bytes() != content:
            raise UserError(f"{target} exists and is different: remove it first")
        folder.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
    except OSError as error:
        raise UserError(f"cannot write {target}: {error.strerror}") from None
    return target
