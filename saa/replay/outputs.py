"""Output files that replace nothing but an earlier output, and that only once they are whole."""

import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

from saa.errors import UserError

MAP_GENERATOR = "saa replay"
_HEAD_BYTES = 1 << 16
_EARLIER_OUTPUT = re.compile(rb'\s*(\Z|<!doctype html|<html|\{\s*"type":\s*"report")', re.I)
# Other KML may be a recording, and other GeoJSON a fence.
_EARLIER_MAP = re.compile(
    rb'(<\?xml[^>]*>\s*<kml[^>]*>\s*<!--|\{"type":"FeatureCollection","generator":")'
    + MAP_GENERATOR.encode()
)
_INPUT_MESSAGE = re.compile(rb'"type":\s*"(ownship|measurement)"')


class Output:
    """Checks and opens at once, so that a mistake shows before the long work."""

    def __init__(self, flag: str, path: Path, inputs: Sequence[Path]) -> None:
        self._name = f"{flag} {path}"
        self._target = Path(os.path.realpath(path))
        self._draft: Path | None = None
        with self._errors_named():
            if path.exists() and not path.is_file():  # A device or a pipe; a folder fails here.
                self._file = path.open("wb")
                return
            if path.exists():
                self._check_replaceable(inputs)
            self._draft = self._target.with_name(f".saa-{secrets.token_hex(6)}.part")
            self._file = self._draft.open("xb")

    def write(self, data: bytes) -> None:
        with self._errors_named():
            self._file.write(data)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_error: object) -> None:
        try:
            if error_type is None:
                self._publish()
        finally:
            with contextlib.suppress(OSError):
                self._file.close()
            if self._draft:
                self._draft.unlink(missing_ok=True)

    def _publish(self) -> None:
        with self._errors_named():
            if self._draft:  # The user may delete what it was made from at once.
                self._file.flush()
                os.fsync(self._file.fileno())
            self._file.close()
            if self._draft:
                if self._target.exists():
                    shutil.copymode(self._target, self._draft)
                self._draft.replace(self._target)

    def _check_replaceable(self, inputs: Sequence[Path]) -> None:
        if any(os.path.exists(path) and self._target.samefile(path) for path in inputs):
            raise UserError(f"{self._name} is one of the input files: choose another name")
        # Opened for writing too, since a rename would get past a file that is read-only.
        with self._target.open("r+b") as file:
            head = file.read(_HEAD_BYTES)
        is_earlier = _EARLIER_OUTPUT.match(head) or _EARLIER_MAP.match(head)
        if not is_earlier or _INPUT_MESSAGE.search(head):
            raise UserError(
                f"{self._name} is not an earlier output, and may be a recording: "
                "choose another name, or remove it"
            )

    @contextlib.contextmanager
    def _errors_named(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise UserError(f"{self._name} cannot be written: {error.strerror}") from None
