"""Each part's command line."""

import contextlib
import logging
import os
import secrets
import tempfile
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from saa.onboard import MARK_VARIABLE
from saa.onboard.config import LinkSettings, OnboardSettings
from saa.onboard.supervisor import Part, Supervisor
from saa.settings import Settings, as_toml
from saa.text import printable

_log = logging.getLogger(__name__)


@contextlib.contextmanager
def supervised(
    onboard: OnboardSettings, settings: Settings, log_format: str, *, is_check: bool = False
) -> Iterator[Supervisor]:
    """For a check, nothing is flown, recorded or displayed."""
    with tempfile.TemporaryDirectory(prefix="saa-") as temporary:
        # A part that restarts in flight must not find the file changed, or half written.
        config = Path(temporary, "settings.toml")
        config.write_text(as_toml(msgspec.to_builtins(settings)), encoding="utf-8")
        # systemd keeps this folder over a restart of the whole.
        kept = temporary if is_check else os.environ.get("RUNTIME_DIRECTORY", temporary)
        variables = {MARK_VARIABLE: str(Path(kept, "stay-out"))} if onboard.fly else {}
        if is_check:
            onboard = msgspec.structs.replace(
                onboard, fly=False, record_folder=None, display_port=None
            )
        parts = list(_parts(onboard, f"--config={config}"))
        supervisor = Supervisor(parts, [f"--log-format={log_format}"], variables, Path(temporary))
        with contextlib.closing(supervisor):
            yield supervisor


def _parts(onboard: OnboardSettings, config: str) -> Iterator[Part]:
    serve = ["serve", config, f"--input={onboard.input}", f"--output={onboard.output}"]
    source = f"--from={onboard.output}"
    folder = onboard.record_folder
    yield Part("the service", serve, _recording_in(Path(folder)) if folder else None)
    yield Part("the consumer", ["avoid", config, source, f"--publish={onboard.advice}"])
    for link in onboard.links:
        flags = _autopilot_flags(onboard, link, config) if link.kind == "mavlink" else []
        yield Part(f"the link {link.sensor}", [*_bridge(onboard, link), *flags])
    if onboard.display_port is not None:
        flags = [config, source, f"--advice={onboard.advice}", f"--port={onboard.display_port}"]
        yield Part("the display", ["display", *flags], is_essential=False)


def _bridge(onboard: OnboardSettings, link: LinkSettings) -> list[str]:
    flags = [f"--to={onboard.input}", f"--sensor={link.sensor}"]
    flags += [f"--ignore={name}" for name in onboard.ignore]
    flags += [f"--link={link.link}"] if link.link else []
    flags += ["--insecure"] if link.insecure else []
    if not isinstance(link.ownship, bool):
        flags.append(f"--ownship={link.ownship}")
    elif link.ownship and link.kind in ("gdl90", "flarm"):
        flags.append("--ownship")
    return ["bridge", link.kind, *flags]


def _autopilot_flags(onboard: OnboardSettings, link: LinkSettings, config: str) -> list[str]:
    flags = [config, f"--from={onboard.output}"]
    flags += [f"--signing-key={link.signing_key}"] if link.signing_key else []
    flags += [] if link.pressure else ["--no-pressure"]
    if onboard.fly:
        flags += ["--fly", f"--advice={onboard.advice}"]
        flags += [f"--fly-switch={onboard.fly_switch}"] if onboard.fly_switch else []
    return flags


def _recording_in(folder: Path) -> Callable[[], list[str]]:
    def flags() -> list[str]:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            _log.error("cannot record to %s: %s", printable(str(folder)), error.strerror)
            return []
        # A computer with no battery for its clock starts at the same time again and again.
        name = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(2)}.mcap"
        return [f"--record={folder / name}"]

    return flags
