"""How far a stage has got: a bar on a terminal, and otherwise a line now and then."""

import contextlib
import datetime
import logging
import sys
import time
from collections.abc import Callable, Iterator

_log = logging.getLogger(__name__)

FIRST_LINE_S = 5.0
_LONGEST_SILENCE_S = 60.0


@contextlib.contextmanager
def progress(stage: str, done: int, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call, as often as one likes, with the number of runs done."""
    if not sys.stderr.isatty():
        yield _Lines(stage, done, total).update
        return
    from rich import console
    from rich import progress as bars

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=2,
        speed_estimate_period=3600,
    ) as bar:
        task = bar.add_task(stage, total=total, completed=done)
        yield lambda done: bar.update(task, completed=done)


class _Lines:
    """The gaps double up to a minute, so that a log stays short."""

    def __init__(self, stage: str, done: int, total: int) -> None:
        self._stage, self._done_before, self._total = stage, done, total
        self._start_s = time.monotonic()
        self._due_s = FIRST_LINE_S

    def update(self, done: int) -> None:
        elapsed_s = time.monotonic() - self._start_s
        if elapsed_s < self._due_s:
            return
        self._due_s = elapsed_s + min(elapsed_s, _LONGEST_SILENCE_S)
        line = f"{self._stage}: {done} of {self._total} done in {_clock(elapsed_s)}"
        if self._done_before < done < self._total:
            left_s = elapsed_s * (self._total - done) / (done - self._done_before)
            line += f", about {_clock(left_s)} to go"
        _log.info("%s", line)


def _clock(duration_s: float) -> str:
    return str(datetime.timedelta(seconds=round(duration_s)))
