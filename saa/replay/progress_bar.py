"""A progress bar for long work, on a terminal only."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import Progress

_QUIET_S = 0.5
_REFRESH_S = 0.1


@contextlib.contextmanager
def progress_bar(description: str, *, wanted: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the work done and the work in all."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda _done, _total: None
        return
    bar = Progress(
        console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    )
    task = bar.add_task(description)
    due_s = time.monotonic() + _QUIET_S

    def update(done: int, total: int) -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + _REFRESH_S
            bar.update(task, completed=done, total=total)
            bar.start()
            bar.refresh()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
