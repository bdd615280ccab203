"""What a journal keeps, what it refuses, and what it leaves behind."""

import logging
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from numpy.typing import NDArray

from saa.errors import UserError
from sim.jobs import Job, JobOptions, journal, progress, versions
from tests.sim.jobs.toy import fails_at_two, square

VERSION_1 = Path(__file__).with_name("version_1.jsonl")
SQUARES = [0, 1, 4, 9]


def run(path=None, *, seed=1, name="toy", stop_at=None):
    """The results, and the runs that had to be made for them."""
    made = []

    def noted(number):
        if number == stop_at:
            raise KeyboardInterrupt
        made.append(number)
        return square(number)

    with Job(name, {"estimator": {"seed": seed}}, JobOptions(1, journal=path)) as job:
        return job.map("runs", noted, range(4), int), made


def interrupt(path=None, **how):
    with pytest.raises(KeyboardInterrupt):
        run(path, stop_at=2, **how)


def change_code(monkeypatch):
    monkeypatch.setattr(journal, "code_versions", lambda: {"saa": "0.1.0+0123456789ab"})


def test_the_same_job_resumes_unasked_and_then_leaves_nothing(journals):
    interrupt()
    assert run() == (SQUARES, [2, 3])
    assert journals() == []


def test_ctrl_c_during_the_wait_for_the_disk_loses_nothing(journals, monkeypatch):
    def interrupted(_):
        if '"run"' in journals()[0].read_text():
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(journal.os, "fsync", interrupted)
        interrupt()
    assert run() == (SQUARES, [1, 2, 3])


def test_a_named_journal_stays(tmp_path):
    assert run(tmp_path / "j") == (SQUARES, [0, 1, 2, 3])
    assert run(tmp_path / "j") == (SQUARES, [])


def test_a_journal_cut_at_any_byte_loses_only_that_record_and_is_only_added_to(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(journal.os, "fsync", lambda _: None)  # A thousand waits for the disk.
    path = tmp_path / "j"
    run(path)
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        kept = max(whole[: size + 1].count(b"\n") - 1, 0)
        assert run(path) == (SQUARES, list(range(kept, 4)))
        assert path.read_bytes().startswith(whole[:size])
        assert run(path) == (SQUARES, [])


def test_a_changed_digit_is_noticed(tmp_path):
    path = tmp_path / "j"
    run(path)
    path.write_text(path.read_text().replace('"result":4', '"result":5'))
    assert run(path) == (SQUARES, [2])


def test_other_settings_and_other_code_get_journals_of_their_own(journals, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    interrupt()
    (path,) = journals()
    before = path.read_bytes()
    assert run(seed=2) == (SQUARES, [0, 1, 2, 3])
    change_code(monkeypatch)
    assert run() == (SQUARES, [0, 1, 2, 3])
    assert f"not resuming from {path}" in caplog.text
    assert (journals(), path.read_bytes()) == ([path], before)


def test_a_named_journal_of_something_else_is_refused_and_untouched(tmp_path, monkeypatch):
    path = tmp_path / "j"
    interrupt(path)
    ours = path.read_bytes()

    def refused(content, cause, **how):
        path.write_bytes(content)
        with pytest.raises(UserError, match=cause):
            run(path, **how)
        assert path.read_bytes() == content

    refused(ours, r"other settings \(estimator.seed is 1 there and 2 here\)", seed=2)
    refused(ours, "another command", name="other")
    refused(ours.replace(b'"version":1', b'"version":2'), "another format")
    refused(b"my notes\xff", "other kind of file")
    change_code(monkeypatch)
    refused(ours, "other code")


def test_version_1_is_still_read_and_written(tmp_path, monkeypatch):
    change_code(monkeypatch)
    interrupt(tmp_path / "j")
    assert (tmp_path / "j").read_bytes() == VERSION_1.read_bytes()
    assert run(tmp_path / "j") == (SQUARES, [2, 3])


def test_the_digest_follows_the_source(tmp_path, monkeypatch):
    monkeypatch.setattr(versions, "__file__", str(tmp_path / "sim/jobs/versions.py"))
    (tmp_path / "saa").mkdir()

    def digest(source):
        (tmp_path / "saa/engine.py").write_bytes(source)
        return versions.code_versions.__wrapped__()

    assert digest(b"x = 1\n") == digest(b"x = 1\r\n") != digest(b"x = 2\n")


def test_two_jobs_never_share_a_journal(tmp_path, journals, caplog):
    named = JobOptions(journal=tmp_path / "j")
    with Job("toy", {}, named), pytest.raises(UserError, match="another job"):
        run(named.journal)
    with Job("toy", {"estimator": {"seed": 1}}):
        assert run()[0] == SQUARES
        assert "another job" in caplog.text
        assert len(journals()) == 1


def test_a_job_runs_with_nowhere_to_keep_its_own_journal(tmp_path, caplog):
    (tmp_path / "state").touch()
    assert run()[0] == SQUARES
    assert "will not be able to resume" in caplog.text
    for path in (tmp_path, tmp_path / "no/such/folder"):
        with pytest.raises(UserError, match="cannot use the journal"):
            run(path)


def test_a_run_that_raises_is_named_and_the_others_are_kept(journals):
    cause = r"run 2 failed: ZeroDivisionError: .* \(toy.py, line \d+\)"
    with pytest.raises(UserError, match=cause), Job("toy", {}, JobOptions(1)) as job:
        job.map("runs", fails_at_two, range(4), float)
    assert journals()[0].read_text().count('"run"') == 2


class Awkward(NamedTuple):
    numbers: tuple[float, ...]
    array: NDArray[np.float64]
    by_level: dict[int, str]


def test_results_come_back_exactly(tmp_path):
    given = Awkward((0.1 + 0.2, 5e-324, -math.inf, math.nan, -0.0), np.eye(2) / 3, {1: "é\n"})
    for function in (lambda _: given, None):
        with Job("toy", {"limit": math.nan}, JobOptions(1, journal=tmp_path / "j")) as job:
            (taken,) = job.map("runs", function, [0], Awkward)
        assert repr(taken) == repr(given)
        assert (taken.array == given.array).all()


def test_progress_off_a_terminal_is_plain_lines(monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(progress, "FIRST_LINE_S", 0.0)
    interrupt()
    caplog.clear()
    run()
    assert caplog.messages[0] == "resuming, with 2 finished runs from the journal"
    assert caplog.messages[1].startswith("runs: 3 of 4 done in 0:00:")
