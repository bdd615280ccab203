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
