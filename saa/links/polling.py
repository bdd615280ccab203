"""A source that is a document, written anew from time to time: a file, or a page on a server."""

import http.client
import math
import time
from pathlib import Path
from urllib.parse import urlsplit

from saa.errors import UserError
from saa.links.channels import Channel, cause_of

_PERIOD_S, _TIMEOUT_S = 0.2, 1.0
_MOST_BYTES = 16 << 20


class PolledChannel(Channel):
    """Each read gives the whole document, if it has changed."""

    def __init__(self, place: str) -> None:
        super().__init__(place)
        self.problem = "not read yet"
        self._last, self._polled_s = b"", -math.inf
        try:
            self._url = urlsplit(place)
            self._port = self._url.port
        except ValueError as error:
            raise UserError(f"--link {place!r}: {error}") from None
        is_page = self._url.scheme == "http" and self._url.hostname
        if not is_page and (self._url.scheme or not place):
            raise UserError(f"--link {place!r} should be a file, or http://HOST:PORT/PATH")

    def read(self, timeout_s: float) -> bytes:
        if time.monotonic() - self._polled_s < _PERIOD_S:
            time.sleep(timeout_s)
            return b""
        try:
            data, self.problem = self._get() if self._url.scheme else self._load(), None
        except (OSError, ValueError, http.client.HTTPException) as error:
            data, self.problem = self._last, cause_of(error)
        is_new, self._last, self._polled_s = data != self._last, data, time.monotonic()
        return data if is_new else b""

    def write(self, data: bytes) -> None:
        """Nothing goes back."""

    def close(self) -> None:
        """Nothing stays open."""

    def _load(self) -> bytes:
        path = Path(str(self.address))
        if path.exists() and not path.is_file():
            raise OSError("not a regular file")
        with path.open("rb") as file:
            return file.read(_MOST_BYTES)

    def _get(self) -> bytes:
        """With no proxy and no redirect, so that only the host that was named is ever asked."""
        url = self._url
        connection = http.client.HTTPConnection(url.hostname or "", self._port, timeout=_TIMEOUT_S)
        try:
            connection.request("GET", (url.path or "/") + f"?{url.query}" * bool(url.query))
            response = connection.getresponse()
            if response.status != http.HTTPStatus.OK:
                raise OSError(f"HTTP status {response.status}")
            return response.read(_MOST_BYTES)
        finally:
            connection.close()
