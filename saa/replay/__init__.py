"""What `saa replay` makes of a recording: a summary, a page, or a feed. See docs/replay.md."""

from pathlib import Path

SAMPLE_PATH = Path(__file__).with_name("sample.csv")
SAMPLE_OWNSHIP = "SURVEY1"
