"""`--start` and `--end`."""

import pytest

from saa.errors import UserError
from saa.replay.window import Moment, Window
from tests.replay.flights import replayed, save
from tests.streams import head_on

FIRST_T = 1_717_286_340.0  # 2024-06-01 23:59:00 UTC


def window(start, end=None, first_t=FIRST_T, length_s=600, utc_offset_h=None):
    moments = (
        text and Moment.parse(flag, text, utc_offset_h)
        for flag, text in (("--start", start), ("--end", end))
    )
    return Window.between(*moments, first_t, first_t + length_s)


@pytest.mark.parametrize(
    "text",
    [
        *("+90", "1717286430", "00:00:30", "0:00:30Z", "02:00:30+02:00"),
        *("2024-06-02T00:00:30Z", "2024-06-02 00:00:30", "2024-06-01T19:00:30-05:00"),
    ],
)
def test_each_way_to_write_a_time(text):
    assert window(text).start_t == FIRST_T + 90


def test_a_time_with_no_zone_follows_the_utc_offset():
    assert window("02:00:30", utc_offset_h=2).start_t == FIRST_T + 90


def test_a_bare_number_is_a_stamp_and_a_plus_counts_from_the_start():
    assert window("50", "+50", first_t=46) == Window(50, 96)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"start": "90"}, r"\+90 counts from its start"),
        ({"start": None, "end": "90"}, "--end 90 is outside"),
        ({"start": "+601"}, "outside the ownship's flight, 2024-06-01 23:59:00 to 2024-06-02"),
        ({"start": "+20", "end": "+10"}, "before --start"),
        ({"start": "1:30"}, "not a time"),
        ({"start": "nan"}, "not a time"),
        ({"start": "2024-06-02T00:00:30", "first_t": 0}, "no date"),
        ({"start": "12:00:00", "length_s": 200_000}, "more than one day"),
    ],
)
def test_a_doubtful_time_is_refused(keywords, cause):
    with pytest.raises(UserError, match=cause):
        window(**keywords)


def test_the_tracker_is_warm_at_the_start_of_a_window(tmp_path):
    flight = [message | {"velocity_mps": None} for message in head_on(range(30))]
    history, reports, _ = replayed(save(tmp_path / "a.jsonl", flight), span_t=(15, 20))
    assert [report.t for report in reports] == list(range(15, 21))
    assert reports[0].intruders[0].conflict_type == "head-on"
    assert history.intruders[0].closest.horizontal_m == pytest.approx(500)
    assert history.intruders[0].closest.is_last_moment
