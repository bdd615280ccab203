"""Encounter models for tests: a small one of our own, and Lincoln Laboratory's where they are."""

from pathlib import Path

from tests.places import RECORDINGS

SMALL = Path(__file__).with_name("small_model.txt")
LINCOLN = RECORDINGS.parent / "encounter-models"


def changed(folder, old, new):
    text = SMALL.read_text(encoding="utf-8")
    assert old in text
    (folder / "model.txt").write_text(text.replace(old, new, 1), encoding="utf-8")
    return folder / "model.txt"
