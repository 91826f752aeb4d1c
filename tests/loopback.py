"""A web server on 127.0.0.1 that serves a folder, and misbehaves on request.

with serve(folder) as server:
    server.fail("nao.dat", "503", times=2)
    Downloader(server.url).get(...)
    assert [request.status for request in server.requests] == [503, 503, 200]
"""

import hashlib
import json
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

FAULTS = {
    "hang": "never answers",
    "stall": "sends half of the body, then nothing",
    "trickle": "sends the body a byte at a time",
    "html": "sends an error page with status 200",
    "cut": "declares the whole file's length and sends half",
    "cut_quietly": "sends half, with a Content-Length to match",
    "cut_no_length": "sends half, with no Content-Length",
    "no_length": "sends all of the body, with no Content-Length",
}
_ERROR_PAGE = b"<!DOCTYPE html>\n<html><body><h1>Back soon</h1></body></html>\n"


@dataclass(frozen=True)
class Request:
    path: str
    headers: dict[str, str]
    status: int | None


class Loopback(ThreadingHTTPServer):
    """`url` is the server's address, and `requests` its log."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder = Path(folder)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests, self.bytes_trickled = [], 0
        self.closing = threading.Event()
        self._faults = {}
        self._lock = threading.Lock()

    def fail(self, path_part, fault, times=float("inf")):
        """Answer paths that contain `path_part` with one of FAULTS, or a status such as "503"."""
        assert fault in FAULTS or fault.isdigit(), f"unknown fault {fault}"
        self._faults[path_part] = (fault, times)

    def heal(self):
        self._faults = {}

    def take_fault(self, path):
        with self._lock:
            for part, (fault, times) in list(self._faults.items()):
                if part in path and times > 0:
                    self._faults[part] = (fault, times - 1)
                    return fault
        return ""


@contextmanager
def serve(folder, kind=Loopback):
    with kind(folder) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True)
        thread.start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
            thread.join()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = unquote(urlsplit(self.path).path)
        fault = self.server.take_fault(path)
        status, headers, body = self._answer(path, fault)
        self.server.requests.append(Request(path, dict(self.headers), status))
        # Clients are meant to give up on some of these answers.
        with suppress(ConnectionError):
            if status:
                self._send(status, headers, body, fault)
            if fault in ("hang", "stall"):
                self.server.closing.wait()

    def _answer(self, path, fault):
        if fault == "hang":
            return None, {}, b""
        if fault == "html" or fault.isdigit():
            return 200 if fault == "html" else int(fault), {}, _ERROR_PAGE
        file = self.server.folder / path.lstrip("/")
        file = file / "index.html" if file.is_dir() else file
        if ".." in path.split("/") or not file.is_file():
            return 404, {}, _ERROR_PAGE
        body = file.read_bytes()
        headers = {
            "ETag": f'"{hashlib.sha256(body).hexdigest()[:16]}"',
            "Last-Modified": formatdate(file.stat().st_mtime, usegmt=True),
        }
        if not fault and self.headers.get("If-None-Match") == headers["ETag"]:
            return 304, headers, b""
        return 200, headers, body

    def _send(self, status, headers, body, fault):
        sent = body[: len(body) // 2] if fault.startswith(("cut", "stall")) else body
        if not fault.endswith("no_length"):
            headers["Content-Length"] = str(len(sent if fault == "cut_quietly" else body))
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if fault != "trickle":
            self.wfile.write(sent)
            return
        for byte in sent:
            self.server.bytes_trickled += 1
            self.wfile.write(bytes([byte]))
            if self.server.closing.wait(0.01):
                return

    def log_message(self, *args):
        """Tests read `requests` instead."""


class Hook(BaseHTTPRequestHandler):
    """Takes a webhook's posts."""

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.statuses.pop(0) if self.server.statuses else 200
        self.server.posts.append((status, body.get("text") or body["message"]))
        self.send_response(status)
        self.end_headers()

    def log_message(self, *args):
        """The test reads `posts` instead."""
