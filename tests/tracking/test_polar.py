"""Polar measurements: the conversion, the frames, and the ownship that they hang on."""

import math

import numpy as np
import pyproj
import pytest

from saa.engine import Engine
from saa.errors import MessageError
from saa.messages import to_input
from saa.settings import Settings
from saa.tracking.polar import to_offset
from tests.streams import ownship, reports
from tests.tracking.flights import Picture, crossing_m, own_m, polar


def cartesian(polars):
    range_m, azimuth, elevation = np.transpose(polars)
    level = np.cos(elevation)
    return (
        range_m * np.array([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)])
    ).T


def test_the_conversion_has_no_bias_where_the_plain_one_has(rng):
    true, sigmas = np.array([5000, 2.2, 0.5]), np.array([10, 0.25, 0.2])
    measured = rng.normal(true, sigmas, (5000, 3))
    errors_m = np.array([to_offset(one, sigmas)[0] for one in measured]) - cartesian(true)
    standard_errors_m = errors_m.std(axis=0) / math.sqrt(len(measured))
    assert np.all(abs(errors_m.mean(axis=0)) < 4 * standard_errors_m)
    plain_bias_m = (cartesian(measured) - cartesian(true)).mean(axis=0)
    assert np.any(abs(plain_bias_m) > 8 * standard_errors_m)


@pytest.mark.parametrize("sigmas", [(10, 0.01, 0.02), (5, 0.3, 0.1)])
def test_the_covariance_is_the_mean_square_error(rng, sigmas):
    measured = (8000, -1.0, 0.4)
    offset_m, cov_m2 = to_offset(measured, sigmas)
    errors_m = offset_m - cartesian(rng.normal(measured, sigmas, (200_000, 3)))
    whitened = np.linalg.solve(np.linalg.cholesky(cov_m2), errors_m.T).T
    products = whitened[:, :, None] * whitened[:, None, :]
    standard_errors = products.std(axis=0) / math.sqrt(len(products))
    assert np.all(abs(products.mean(axis=0) - np.eye(3)) < 4 * standard_errors)


def test_geodetic_returns_agree_with_pyproj_across_changes_of_map(model):
    earth = pyproj.Geod(ellps="WGS84")
    engine = Engine(Settings().updated({"model": {"name": model}, "estimator": {"max_levels": 1}}))
    for t in range(100):
        lon, lat, back = earth.fwd(15, 75, 80, 250 * t)
        velocity = [-250 * f(math.radians(back)) for f in (math.sin, math.cos)]
        other = earth.fwd(15, 75, 80, 45_000 - 100 * t)[:2]
        local = pyproj.Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 "
            f"+step +proj=topocentric +ellps=WGS84 +lon_0={lon} +lat_0={lat} +h_0=9000"
        )
        engine.process(polar(t, local.transform(*other, 9300), sigma_polar=[10, 0.05, 0.05]))
        fields = {"geodetic": [lat, lon, 9000], "velocity_mps": [*velocity, 0]}
        report = engine.process({"type": "ownship", "t": t} | fields)
        if t >= 10:
            (intruder,) = report.intruders
            ahead_m = np.array(velocity) / 250 * (45_000 - 350 * t)
            assert intruder.id == "#1"
            assert intruder.relative_position_m == pytest.approx([*ahead_m, 300], abs=5)
    assert report.rejected == 0


def test_the_error_of_the_ownships_position_cancels(model, rng):
    picture, errors_m = Picture(model), []
    for t in range(60):
        wrong_m = own_m(t) + np.array((300, -200, 80)) + rng.normal(0, 30, 3)
        picture.send(
            polar(t, crossing_m(t) - own_m(t), sigma_polar=[3, 0.05, 0.05]),
            ownship(t, position_m=wrong_m.tolist(), sigma_m=[30, 30, 30]),
        )
        if t >= 20:
            offset_m = picture.position_m("#1") - picture.traffic.ownship.x[::3]
            errors_m.append(np.linalg.norm(offset_m - (crossing_m(t) - own_m(t))))
    assert picture.steps[-1] == {"#1"}
    assert np.mean(errors_m) < 6  # The sensor's own noise, as stated.


@pytest.mark.parametrize(
    ("values", "own", "expected_m"),
    [
        ([1000, 90, 30], {"altitude_datum": "barometric"}, (866, 0, 500)),
        ([1000, -90], {}, (-1000, 0)),
        ([1000, 180, 60], {"position_m": [0, 0]}, (0, -500)),
    ],
)
def test_height_is_known_only_with_an_elevation_and_the_ownships(values, own, expected_m):
    message = {"type": "measurement", "t": 0, "id": "R", "altitude_datum": "geometric"}
    (report,) = reports(Engine(), [message | {"polar": values}, ownship(0, **own)])
    assert report.intruders[0].relative_position_m == pytest.approx(expected_m, abs=1)


def test_a_return_between_ownship_fixes_is_placed_from_where_the_ownship_was(model):
    picture = Picture(model).fly(range(6), lambda t: [])
    picture.send(polar(3.5, (500, 0, 0), "R"), ownship(6))
    assert picture.traffic.intruders["R"].x[::3] == pytest.approx(
        own_m(3.5) + np.array((500, 0, 0)), abs=1
    )


def test_with_no_ownship_the_newest_scans_wait_and_the_rest_are_refused(model):
    picture = Picture(model).send(*(polar(t, (500, 0, 0), "R") for t in range(4)), ownship(3))
    assert picture.steps == [{"R"}]
    assert len(picture.causes) == 2
    assert all("no ownship" in cause for cause in picture.causes)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"polar": [-1, 0]}, "range"),
        ({"polar": [1, 400]}, "azimuth"),
        ({"polar": [1, 0, 91]}, "elevation"),
        ({"polar": [1, math.nan]}, "polar"),
        ({"polar": [1, 0], "position_m": [0, 0]}, "exactly one"),
        ({"polar": [1, 0], "sigma_polar": [1, 45]}, "sigma_polar"),
        ({"polar": [1, 0], "type": "ownship"}, "exactly one"),
    ],
)
def test_a_bad_polar_message_is_refused(fields, cause):
    with pytest.raises(MessageError, match=cause):
        to_input({"type": "measurement", "t": 0} | fields)


@pytest.mark.parametrize("values", [[0, 0, 0], [1e6, 360, 90], [300, 10, -90], [1e6, 45, 1]])
@pytest.mark.parametrize("sigmas", [[0, 0, 0], [1e5, 30, 30], [0, 30, 0]])
def test_extreme_returns_leave_every_track_finite(model, values, sigmas):
    fields = {"type": "measurement", "polar": values, "sigma_polar": sigmas}
    picture = Picture(model).fly(
        range(6), lambda t: [fields | {"t": t, "id": n} for n in ("R", None)]
    )
    for track in picture.traffic.intruders.values():
        assert np.isfinite(track.x).all()
        assert (track.P.diagonal() >= 0).all()
    assert "R" in picture.steps[-1]
