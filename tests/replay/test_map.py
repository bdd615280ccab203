"""`--map`, read back as a viewer would."""

import html
import json
from xml.etree import ElementTree

import pytest

from tests.processes import fork_saa
from tests.replay.flights import assert_refused, json_lines, on_earth, save
from tests.streams import head_on, oncoming, ownship

KML = {"": "http://www.opengis.net/kml/2.2"}


@pytest.fixture
def export(tmp_path):
    def run(messages, name, *flags):
        flight, path = save(tmp_path / "flight.jsonl", messages), tmp_path / name
        result = fork_saa("replay", flight, "--samples", 200, "--map", path, *flags)
        assert result.returncode == 0, result.stderr
        return path.read_bytes()

    return run


def of_kind(content, kind):
    return [one for one in json.loads(content)["features"] if one["properties"]["kind"] == kind]


def test_geojson_has_the_tracks_alerts_advice_and_closest_point(export, tmp_path):
    flight = on_earth(head_on(range(-20, 31), east_m=111.6, up_m=20), altitude_datum="barometric")
    content = export(flight, "map.GeoJSON", "--jsonl", tmp_path / "reports.jsonl")
    for track, fixes in zip(of_kind(content, "track"), (flight[1::2], flight[::2]), strict=True):
        places = [pytest.approx(fix["geodetic"][1::-1], abs=1e-6) for fix in fixes]
        assert track["geometry"] == {"type": "LineString", "coordinates": places}
        assert track["properties"]["altitudes_m"] == [fix["geodetic"][2] for fix in fixes]
        assert track["properties"]["stamps_t"] == [fix["t"] for fix in fixes]
        assert track["properties"]["altitude_datum"] == "barometric"

    (closest,) = of_kind(content, "closest")
    assert closest["geometry"]["coordinates"] == pytest.approx([10.002, 60.01122], abs=1e-5)
    assert closest["properties"]["horizontal_m"] == pytest.approx(111.6, abs=0.1)
    assert closest["properties"]["vertical_m"] == 20

    reports = json_lines((tmp_path / "reports.jsonl").read_text())
    warning_t = min(one["t"] for one in reports if one["intruders"][0]["alert"] == "warning")
    warning = of_kind(content, "alert")[-1]
    assert warning["properties"]["alert"] == "warning"
    place = [10, 60 + 50 * warning_t / 111_412.3]
    assert warning["geometry"]["coordinates"] == pytest.approx(place, abs=1e-6)
    assert "would advise: turn" in of_kind(content, "advice")[0]["properties"]["name"]


def test_kml_says_what_each_altitude_is(export):
    flight = []
    for t in range(2):
        flight += [
            oncoming(t, "BARO", east_m=1000, altitude_datum="barometric"),
            oncoming(t, "ANY", east_m=2000),
            oncoming(t, "FLAT", position_m=[3000, -50 * t]),
            ownship(t, id="ME", altitude_datum="geometric"),
        ]
    document = ElementTree.fromstring(export(on_earth(flight), "map.KML")).find("Document", KML)
    tracks = {
        mark.findtext("name", None, KML): mark
        for mark in document.findall("Folder/Placemark[LineString]", KML)
    }
    expected = {
        "Ownship ME": ("absolute", "Geometric", [10, 60, 500]),
        "BARO [altitude datum: barometric]": ("absolute", "NOT above sea", [10.0179, 60.0224, 500]),
        "ANY [altitude datum: unknown]": ("absolute", "UNKNOWN datum", [10.0358, 60.0224, 500]),
        "FLAT [no altitude]": ("clampToGround", "Altitude unknown", [10.0538, 60]),
    }
    assert tracks.keys() == expected.keys()
    for name, (mode, words, start) in expected.items():
        assert tracks[name].findtext("LineString/altitudeMode", None, KML) == mode
        assert words in tracks[name].findtext("description", None, KML)
        first = tracks[name].findtext("LineString/coordinates", None, KML).split()[0]
        assert list(map(float, first.split(","))) == pytest.approx(start, abs=1e-4)
    assert "TAKE CARE: the altitude datum is unknown for ANY" in document.findtext(
        "description", None, KML
    )


def test_ids_stay_text(export):
    name = "]]></name><img src=x>&é"
    flight = on_earth([oncoming(20, name), oncoming(20, "\x01", east_m=900), ownship(20)])
    root = ElementTree.fromstring(export(flight, "map.kml"))
    names = [one.text.partition(" [")[0] for one in root.iterfind(".//Placemark/name", KML)]
    assert {name, r"\x01"} <= set(names)
    markup = " ".join(one.text for one in root.iterfind(".//description", KML))
    assert "<" not in markup.replace("<br>", "")
    assert name in html.unescape(markup)
    tracks = of_kind(export(flight, "map.geojson"), "track")
    assert [track["properties"]["id"] for track in tracks[1:]] == [name, "\x01"]


def test_no_line_crosses_a_gap_or_longitude_180_or_leaves_the_window(export):
    flight = [
        ownship(t, position_m=[50 * t - 275, 0, 500], velocity_mps=[50, 0, 0])
        for t in [*range(10), 100, 101]
    ]
    content = export(on_earth(flight, longitude_deg=180), "map.geojson", "--start", "+2")
    stamps = [track["properties"]["stamps_t"] for track in of_kind(content, "track")]
    assert stamps == [[2, 3, 4, 5], [6, 7, 8, 9], [100, 101]]


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("map.kml", '<?xml version="1.0"?>\n<kml><Document/></kml>'),
        ("map.geojson", '{"type":"FeatureCollection","features":[]}'),
    ],
)
def test_it_replaces_its_own_map_and_no_other(export, tmp_path, name, theirs):
    flight = on_earth(head_on([0]))
    assert export(flight, name) == export(flight, name)
    (tmp_path / name).write_text(theirs)
    assert_refused(fork_saa("replay", "--sample", "--map", tmp_path / name), "not an earlier")
    assert (tmp_path / name).read_text() == theirs
