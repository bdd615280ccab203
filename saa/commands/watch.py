"""`saa watch`."""

import argparse
import math
import time

from saa.commands import access_flags, listen, options

_TERMINAL_REFRESH_S = 0.1
_PIPE_REFRESH_S = 1.0


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "watch", "show the reports as a live table")
    listen.add_flags(parser)
    access_flags.add_flags(parser, "server_key")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from rich.console import Console, Group
    from rich.live import Live
    from rich.text import Text

    from saa.commands.table import render
    from saa.transport.restarts import RESTART_DOUBT_S

    console = Console()
    if not console.is_terminal:
        console.width = 120
    refresh_s = _TERMINAL_REFRESH_S if console.is_terminal else _PIPE_REFRESH_S
    shown_s = restarted_s = -math.inf
    with Live(console=console, auto_refresh=False, transient=True) as live:
        for report, is_restart in listen.listen(args, skips_s=refresh_s):
            restarted_s = time.monotonic() if is_restart else restarted_s
            view = render(report, args.source)
            if report and time.monotonic() - restarted_s < RESTART_DOUBT_S:
                view = Group(Text("SERVICE RESTARTED: traffic may be missing", "yellow"), view)
            if console.is_terminal:
                live.update(view, refresh=True)
            else:
                console.print(view)
            # Wait, and not skip, so that the last report of a burst is the one that stays up.
            time.sleep(max(shown_s + refresh_s - time.monotonic(), 0.0))
            shown_s = time.monotonic()
