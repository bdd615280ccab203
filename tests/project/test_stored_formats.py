"""What release 0.1 stored opens whole. Never edit its files: give a new format a new folder."""

import json
import tomllib
from importlib import import_module

import msgspec
import pytest

from saa.errors import MessageError, UserError
from saa.links.flightgear_link import FlightGearLink
from saa.links.link_log import LinkLog
from saa.messages import pack, unpack_report
from saa.readers import read_recording
from saa.settings import as_toml, read_settings
from saa.transport.keys import read_public_key, read_secret_key
from sim.fly.scenario import read_scenario
from tests.places import ROOT

STORED = ROOT / "tests" / "data" / "stored_0.1"
TOML_READERS = {"settings.toml": read_settings, "scenario.toml": read_scenario}


def text_of(name):
    return (STORED / name).read_text(encoding="utf-8")


def assert_kept(stored, opened, place="file"):
    """Every stored value is still there. What has been opened may have more keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in opened, f"{place}.{key} is lost"
            assert_kept(value, opened[key], f"{place}.{key}")
    elif isinstance(stored, list):
        for index, pair in enumerate(zip(stored, opened, strict=True)):
            assert_kept(*pair, f"{place}[{index}]")
    else:
        assert opened == stored, place


def tables_of(name):
    tables = tomllib.loads(text_of(name))
    assert tables.pop("version") == 1
    return tables


@pytest.mark.parametrize(("name", "read"), TOML_READERS.items())
def test_a_toml_file_opens_whole_with_or_without_its_version(tmp_path, name, read):
    opened = read(str(STORED / name))
    assert_kept(tables_of(name), msgspec.to_builtins(opened))
    (tmp_path / name).write_text(text_of(name).replace("version = 1\n", ""), encoding="utf-8")
    assert read(str(tmp_path / name)) == opened


@pytest.mark.parametrize(("name", "read"), TOML_READERS.items())
@pytest.mark.parametrize(
    ("version", "cause"), [("99", "version 99.*upgrade"), ('"1"', "whole"), ("true", "whole")]
)
def test_another_toml_version_is_refused_before_its_keys(tmp_path, name, read, version, cause):
    (tmp_path / name).write_text(f"version = {version}\nnew_key = 1\n", encoding="utf-8")
    with pytest.raises(UserError, match=cause):
        read(str(tmp_path / name))


def test_written_settings_state_their_version():
    assert tomllib.loads(as_toml({"zone": {"name": "suas"}}))["version"] == 1


@pytest.mark.parametrize("name", ["recording.mcap", "messages.jsonl"])
def test_recorded_input_opens_whole(name):
    recording = read_recording(STORED / name)
    assert not recording.skipped
    assert not recording.notes
    # `asdict` would leave out `type`, and `to_builtins` the keys that are at their defaults.
    opened = [msgspec.structs.asdict(one) | msgspec.to_builtins(one) for one in recording.inputs()]
    assert_kept(list(map(json.loads, text_of("messages.jsonl").splitlines())), opened)


def test_a_recording_keeps_its_settings():
    settings = read_recording(STORED / "recording.mcap").settings
    assert_kept(tables_of("settings.toml"), msgspec.to_builtins(settings))


@pytest.mark.parametrize(
    ("name", "before_version"),
    [("recording.mcap", b"format_version\x01\0\0\0"), ("messages.jsonl", b'"version": ')],
)
def test_newer_input_says_to_upgrade(tmp_path, name, before_version):
    content = (STORED / name).read_bytes().replace(before_version + b"1", before_version + b"9")
    (tmp_path / name).write_bytes(content)
    try:
        said = read_recording(tmp_path / name).skipped.lines()
    except UserError as error:
        said = [str(error)]
    assert "upgrade" in said[0]


@pytest.mark.parametrize(
    ("name", "module", "record"),
    [
        ("report", "saa.messages", "Report"),
        ("advice", "saa.messages", "Advice"),
        ("bench", "sim.bench.results", "Results"),
        ("campaign", "sim.campaign.results", "Results"),
        ("fly", "sim.fly.scenario_run", "Result"),
        ("risk", "sim.risk.result", "Result"),
        ("score", "sim.score.skill", "Results"),
    ],
)
def test_the_record_that_a_command_prints_still_holds_an_old_result(name, module, record):
    text = text_of(f"{name}.json")
    opened = msgspec.json.decode(text, type=getattr(import_module(module), record))
    assert_kept(json.loads(text), msgspec.to_builtins(opened))


def test_a_report_may_gain_keys_but_not_a_version():
    report = json.loads(text_of("report.json"))
    assert unpack_report(pack(report | {"new_key": 1})) == unpack_report(pack(report))
    with pytest.raises(MessageError, match="version"):
        unpack_report(pack(report | {"version": 2}))


def test_key_files_open():
    public, secret = STORED / "test_only.key", STORED / "test_only.key_secret"
    assert f'public-key = "{read_public_key(public).decode()}"' in text_of(public.name)
    assert f'secret-key = "{read_secret_key(secret).decode()}"' in text_of(secret.name)


def test_flightgear_may_keep_its_copy_of_the_protocol_file():
    line = (STORED / "flightgear_line.txt").read_bytes()
    intruder, own = FlightGearLink(LinkLog()).receive(line, 100.0)
    assert (intruder.id, own.geodetic) == ("AI1#7", (50, 8, 304.8))
    assert own.velocity_mps == pytest.approx((0, 30, 0), abs=0.001)
