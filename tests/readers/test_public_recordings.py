"""Public recordings, which are not part of the repository, against their known geometry."""

import numpy as np
import pytest

from saa.geodesy import LocalMap
from saa.readers import read_aircraft
from tests.places import RECORDINGS
from tests.readers.flights import fixes, options, read

pytestmark = pytest.mark.skipif(not RECORDINGS.is_dir(), reason="no ../shared/recordings here")


@pytest.mark.parametrize(
    "folder",
    ["daidalus", "flarm", "fr24", "light-aircraft", "mitll", "opensky", "readsb", "sbs", "traffic"],
)
def test_every_file_opens(folder):
    paths = [path for path in (RECORDINGS / folder).iterdir() if path.is_file()]
    assert paths
    for path in paths:
        assert read_aircraft([path], options()).aircraft


@pytest.mark.parametrize(
    ("files", "own", "other", "horizontal_m", "vertical_m", "t"),
    [
        ("traffic/formation_b787_tbm900.json", "3900fb", "39c424", 56, 8, 1512141348),
        ("traffic/enroute_opposite_1000ft.json", "440089", "440132", 56, 297, 1533131266),
        ("traffic/firefighting_converging.json", "a53602", "a53d70", 356, 6, None),
        ("opensky/uk_crossing_pair.csv", "40621b", "407836", 592, 618, 1626098832),
        ("light-aircraft/close_pass.jsonl", "f00001", "f00002", 278, 107, 1748812402),
        ("gliders/g09.igc gliders/g11.igc", "g09", "g11", 9, 7, 1500306576),
    ],
)
def test_the_closest_approach_is_the_known_one(files, own, other, horizontal_m, vertical_m, t):
    recording = read([RECORDINGS / name for name in files.split()], "--ownship", own)
    flights = fixes(recording, own), fixes(recording, other)
    times = np.arange(max(f[0].t for f in flights), min(f[-1].t for f in flights), 0.05)
    if t:
        times = times[np.abs(times - t) < 120]
    local_map = LocalMap(*min(flights[0], key=lambda m: abs(m.t - times.mean())).geodetic[:2])

    def path_m(flight):
        known = [message for message in flight if len(message.geodetic) == 3]
        points_m = np.array(
            [(*local_map.project(*m.geodetic[:2])[:2], m.geodetic[2]) for m in known]
        )
        return np.array([np.interp(times, [m.t for m in known], axis) for axis in points_m.T])

    east_m, north_m, up_m = path_m(flights[1]) - path_m(flights[0])
    closest = np.argmin(np.hypot(east_m, north_m))
    assert np.hypot(east_m, north_m)[closest] == pytest.approx(horizontal_m, rel=0.03, abs=3)
    assert abs(up_m[closest]) == pytest.approx(vertical_m, abs=3)
    assert t is None or times[closest] == pytest.approx(t, abs=1.5)
