"""Short ways to save a flight, and to replay one without starting a process."""

import json
import math

from saa.readers import ReaderOptions, read_recording
from saa.replay.playback import replay
from saa.replay.window import Window
from saa.settings import Settings

# Where a test is about geometry or wording, one small run a step is enough.
QUICK = {"estimator": {"samples": 200, "max_runs": 1}}


def save(path, messages):
    path.write_text("".join(json.dumps(message) + "\n" for message in messages))
    return path


def on_earth(messages, longitude_deg=10.0, **fields):
    """A local flight, moved to 60 degrees north, where WGS 84 has these metres in a degree."""
    moved = []
    for message in messages:
        east_m, north_m, *up_m = message["position_m"]
        place = [60 + north_m / 111_412.3, math.remainder(longitude_deg + east_m / 55_800.0, 360)]
        moved.append(fields | message | {"position_m": None, "geodetic": [*place, *up_m]})
    return moved


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def replayed(*paths, ownship=None, tables=QUICK, span_t=(), traces=None):
    """The history, the reports and the recording."""
    recording = read_recording(paths, ReaderOptions(ownship=ownship))
    window, reports = Window(*span_t), []
    history = replay(
        window.with_warm_up(recording.inputs()),
        Settings().updated(tables),
        window,
        recording.labels,
        on_report=reports.append,
        traces=traces,
    )
    return history, reports, recording


def assert_refused(result, *words):
    assert result.returncode == 2
    assert not result.stdout
    (line,) = result.stderr.splitlines()
    assert all(word in line for word in words), line
