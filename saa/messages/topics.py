"""The names in a recording, for its writer and its reader. The layout is in docs/replay.md."""

FORMAT_VERSION = 1
METADATA_NAME = "saa"
INPUT_TOPIC = "saa/input"
# Apart from the input, because the bytes alone do not always show why they were refused.
MALFORMED_TOPIC = "saa/malformed"
REPORT_TOPIC = "saa/report"
DROPPED_TOPIC = "saa/dropped"
# Starts each note on a recording that lacks part of the flight.
INCOMPLETE = "INCOMPLETE:"

# The copy that `saa export` makes. The layout is in docs/export.md.
COPY_FORMAT_VERSION = 2
COPY_INPUT_TOPICS = {kind: f"saa/{kind}" for kind in ("ownship", "measurement", "heartbeat")}
OTHER_TOPIC = "saa/other"
# The key with a message's own bytes, where JSON cannot stand for them.
FRAME_KEY = "frame_base64"
# A copy ends properly even if its recording did not, so this record keeps the note that says so.
INCOMPLETE_METADATA_NAME = "saa/incomplete"
