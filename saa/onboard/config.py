"""The `[onboard]` table of a settings file: what to start. See docs/onboard.md."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from saa.errors import UserError
from saa.messages import DEFAULT_ADVICE_ADDRESS, DEFAULT_INPUT_ADDRESS, DEFAULT_OUTPUT_ADDRESS
from saa.settings import Settings, read_settings, read_tables
from saa.settings.choices import convert_table

# It goes into a command line, and into the log.
_OneLine = Annotated[str, Meta(pattern=r"\A[^\x00-\x1f\x7f]+\Z")]
_Text = Annotated[_OneLine, Meta(max_length=1000)]
_Name = Annotated[_OneLine, Meta(max_length=64)]
_MOST_LINKS = 16


class LinkSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    kind: Literal["mavlink", "gdl90", "flarm", "readsb", "sbs", "flightgear"]
    link: _Text | None = None
    name: _Name | None = None
    ownship: bool | int | _Name = False
    insecure: bool = False
    signing_key: _Text | None = None
    pressure: bool = True

    def __post_init__(self) -> None:
        if self.kind != "mavlink" and (self.signing_key or not self.pressure):
            raise ValueError("signing_key and pressure are only for a mavlink link")
        choices = {
            "mavlink": (int, "a system id"),
            "sbs": (str, "an address or a callsign"),
            **dict.fromkeys(("gdl90", "flarm"), (bool, "true or false")),
        }
        form, words = choices.get(self.kind, (None, "left out"))
        is_implied = self.ownship is True and self.kind in ("mavlink", "flightgear")
        if self.ownship is not False and type(self.ownship) is not form and not is_implied:
            raise ValueError(f"for a {self.kind} link, ownship must be {words}")

    @property
    def sensor(self) -> str:
        return self.name or self.kind

    @property
    def gives_ownship(self) -> bool:
        return self.kind in ("mavlink", "flightgear") or self.ownship is not False


class OnboardSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    links: Annotated[tuple[LinkSettings, ...], Meta(max_length=_MOST_LINKS)]
    fly: bool = False
    fly_switch: Annotated[int, Meta(ge=1, le=18)] | None = None
    ignore: tuple[_Name, ...] = ()
    record_folder: _Text | None = None
    display_port: Annotated[int, Meta(ge=0, le=65_535)] | None = None
    input: _Text = DEFAULT_INPUT_ADDRESS
    output: _Text = DEFAULT_OUTPUT_ADDRESS
    advice: _Text = DEFAULT_ADVICE_ADDRESS

    def __post_init__(self) -> None:
        if (count := sum(one.gives_ownship for one in self.links)) != 1:
            raise ValueError(f"one link must give the ownship, and {count} do")
        if len({one.sensor for one in self.links}) < len(self.links):
            raise ValueError("two links have the same name: give each a `name` of its own")
        if self.fly and not self.autopilot:
            raise ValueError("fly needs a mavlink link")
        addresses = {self.input, self.output, self.advice}
        if len(addresses) < 3 or any(one.endswith(("*", ":0")) for one in addresses):
            raise ValueError("input, output and advice need three fixed addresses")

    @property
    def autopilot(self) -> LinkSettings | None:
        return next((one for one in self.links if one.kind == "mavlink"), None)


def read_onboard(path: Path) -> tuple[OnboardSettings, Settings]:
    """Files that it names are found from its own folder, and the service expects every link."""
    tables, settings = read_tables(path), read_settings(path)
    if "onboard" not in tables:
        raise UserError(f"{path} has no [[onboard.links]]: see docs/onboard.md")
    try:
        onboard = convert_table(tables["onboard"], OnboardSettings)
    except msgspec.ValidationError as error:
        raise UserError(f"{path}: bad setting: {str(error).replace('`$', '`onboard')}") from None

    def found(name: str | None) -> str | None:
        return name and str(path.absolute().parent / name)

    links = tuple(replace(one, signing_key=found(one.signing_key)) for one in onboard.links)
    expected = [*settings.sensors.expected, *(one.sensor for one in links)]
    settings = settings.updated({"sensors": {"expected": expected}})
    return replace(onboard, links=links, record_folder=found(onboard.record_folder)), settings
