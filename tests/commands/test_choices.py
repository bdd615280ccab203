"""A setting that takes one of a few words takes them in any case, and lists them if it must."""

import pytest
from msgspec import inspect

from saa.cli import build_parser
from saa.errors import MessageError, UserError
from saa.messages import to_input
from saa.onboard.config import read_onboard
from saa.settings import Settings, read_settings
from sim.fly.scenario import read_scenario

WORD_KEYS = [
    (table.name, key.name, kind.values)
    for table in inspect.type_info(Settings).fields
    for key in table.type.fields
    for kind in getattr(key.type, "types", [key.type])
    if isinstance(kind, inspect.LiteralType)
]


@pytest.mark.parametrize(("table", "key", "words"), WORD_KEYS)
def test_every_word_gives_the_same_settings_in_capitals(table, key, words):
    for word in words:
        expected = Settings().updated({table: {key: word}})
        assert Settings().updated({table: {key: word.upper()}}) == expected


@pytest.mark.parametrize("wrong", ["blimp", "", 3, ["light"]])
@pytest.mark.parametrize(("table", "key", "words"), WORD_KEYS)
def test_a_wrong_value_lists_the_right_ones(table, key, words, wrong):
    with pytest.raises(UserError) as refusal:
        Settings().updated({table: {key: wrong}})
    assert all(text in str(refusal.value) for text in (*words, repr(wrong), f"`{table}.{key}`"))


def test_a_file_gets_its_presets_and_keeps_the_case_of_names(tmp_path):
    path = tmp_path / "drone.toml"
    path.write_text(
        '[avoidance]\nvehicle = "MULTIROTOR"\n[[onboard.links]]\nkind = "MAVLink"\nname = "Cube"'
    )
    assert read_settings(path).avoidance.largest_turn_deg == 180
    onboard, settings = read_onboard(path)
    assert (onboard.links[0].kind, settings.sensors.expected) == ("mavlink", ("Cube",))
    path.write_text('[[onboard.links]]\nkind = "adsb"')
    with pytest.raises(UserError, match=r"'adsb' is not one of .*gdl90.*`onboard.links\[0\].kind`"):
        read_onboard(path)


def test_a_scenario_is_found_in_any_case_unless_a_file_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert read_scenario("Head-On") == read_scenario("head-on")
    (tmp_path / "Head-On").write_text("duration_s = 1")
    with pytest.raises(UserError, match="ownship"):
        read_scenario("Head-On")


def test_flags_take_any_case_and_other_words_keep_theirs(capsys):
    parse = build_parser().parse_args
    args = parse(["replay", "Serve", "SUAS", "--zone", "SUAS", "--vehicle=Multirotor"])
    assert (args.zone, args.vehicle) == ("suas", "multirotor")
    assert list(map(str, args.files)) == ["Serve", "SUAS"]
    assert parse(["trial", "Crossing"]).encounter == "crossing"
    with pytest.raises(SystemExit):
        parse(["serve", "--clock", "Sundial"])
    said = capsys.readouterr().err
    assert all(word in said for word in ("Sundial", "wall", "stream"))


def test_messages_stay_strict():
    fields = {"type": "ownship", "t": 0, "position_m": [0, 0, 0], "altitude_datum": "geometric"}
    assert to_input(fields).altitude_datum == "geometric"
    with pytest.raises(MessageError, match="altitude_datum"):
        to_input(fields | {"altitude_datum": "Geometric"})
