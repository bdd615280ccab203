"""`saa export`."""

import argparse
import logging
import os
import signal
from pathlib import Path

from saa.commands import options
from saa.errors import UserError
from saa.text import printable

_log = logging.getLogger(__name__)


def add_command(commands: options.Commands) -> None:
    summary = "copy a recording to compressed JSON, for Foxglove and other MCAP tools"
    parser = options.add_parser(commands, "export", summary)
    add = parser.add_argument
    add("recording", type=Path, metavar="RECORDING", help="a file from `saa serve --record`")
    add("copy", type=Path, metavar="COPY", help="the new MCAP file; `saa replay` reads it too")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from saa.decoders.file_log import FileLog
    from saa.readers.source import Source, file_size_bytes
    from saa.replay.json_copy import write_copy
    from saa.replay.outputs import Output
    from saa.replay.progress_bar import progress_bar

    log = FileLog(str(args.recording))
    size_bytes = file_size_bytes(args.recording, log)
    if str(args.copy) == "-":
        raise UserError("the copy needs the name of a file")
    if os.path.isfile(args.copy):  # Even an earlier copy may be all that is left of a flight.
        raise UserError(f"{args.copy} exists: choose another name for the copy")
    # Unwind on SIGTERM too, so that no half-written draft stays behind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Output("the copy", args.copy, [args.recording]) as output, progress_bar("Copying") as show:
        source = Source(args.recording, log, None, lambda done_bytes: show(done_bytes, size_bytes))
        count = write_copy(source, output)
    for note in log.notes:
        _log.warning("%s", printable(f"{log.name}: {note}"))
    _log.info("copied %d messages to %s", count, printable(str(args.copy)))
