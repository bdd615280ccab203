"""The web server: the page at `/`, and the present picture at `/picture`, on loopback only.

The page asks for each picture, and nothing is pushed. So nothing queues for a stalled browser,
and the page knows that a picture is no older than its own request.
"""

import base64
import contextlib
import hashlib
import re
import socketserver
import sys
import threading
from collections.abc import Callable, Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from string import Template
from typing import Any

import msgspec

from saa.display.situation import Picture
from saa.errors import UserError

_LOOPBACK = "127.0.0.1"
# Another name would be a foreign site that has pointed itself here. Any port may be a tunnel's.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_SCRIPTS = ("elements.js", "range.js", "rose.js", "scope.js", "panel.js", "strips.js", "page.js")
_STOP_CHECK_S = 0.1


@contextlib.contextmanager
def serving(port: int, picture: Callable[[], Picture]) -> Iterator[str]:
    """Serve in the background, and yield the page's URL."""
    page, policy = _page_and_policy()
    try:
        server = _Server(port, page, policy, picture)
    except OSError as error:
        raise UserError(
            f"cannot serve on port {port}: {error.strerror}; --port 0 takes a free one"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=[_STOP_CHECK_S], daemon=True).start()
        try:
            yield f"http://{_LOOPBACK}:{server.server_address[1]}/"
        finally:
            server.shutdown()


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    # On Windows this option would let two displays share a port.
    allow_reuse_address = sys.platform != "win32"
    request_queue_size = 64

    def __init__(self, port: int, page: bytes, policy: str, picture: Callable[[], Picture]) -> None:
        self.page, self.policy, self.picture = page, policy, picture
        super().__init__((_LOOPBACK, port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    # Seconds after which a browser that neither asks nor reads loses its thread.
    timeout = 10

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # A closed tab is no fault.
            super().handle()

    def do_GET(self) -> None:
        route = self.path.partition("?")[0]
        if not _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, explain="Use 127.0.0.1 or localhost")
        elif route == "/":
            self._send("text/html; charset=utf-8", self.server.page)
        elif route == "/picture":
            self._send("application/json", msgspec.json.encode(self.server.picture()))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        """Ten requests a second from each browser are not worth a line each."""

    def _send(self, content_type: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", self.server.policy)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)


def _page_and_policy() -> tuple[bytes, str]:
    """The page in one piece, and a policy that lets it run nothing else and call only home."""
    folder = resources.files("saa.display")
    html, style, *scripts = (
        (folder / name).read_text(encoding="utf-8") for name in ("page.html", "page.css", *_SCRIPTS)
    )
    script = "\n".join(['"use strict";', *scripts])
    style_hash, script_hash = (
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        for text in (style, script)
    )
    policy = (
        "default-src 'none'; connect-src 'self'; img-src data:; "
        f"style-src 'sha256-{style_hash}'; script-src 'sha256-{script_hash}'"
    )
    return Template(html).substitute(style=style, script=script).encode(), policy
