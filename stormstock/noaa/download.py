"""Fetching a public file, from its publisher or from a mirror."""

import hashlib
import os
import ssl
import time
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

import requests
import urllib3

from stormstock.errors import DataError

USER_AGENT = "stormstock (inventory planning for hurricane coasts)"
_CHUNK_BYTES = 1 << 16
_LONGEST_PAUSE_SECONDS = 30.0


@dataclass(frozen=True)
class Download:
    """A file as it was received. `url` is the publisher's, even if a mirror served it."""

    url: str
    content: bytes = field(repr=False)
    sha256: str
    etag: str | None = None
    last_modified: str | None = None


class NotFoundError(DataError):
    """The server, or the mirror folder, has no such file."""


class _TransientError(Exception):
    """A failure that is worth retrying."""

    def __init__(self, cause: str, *, timed_out: bool = False, pause_seconds: float = 0) -> None:
        super().__init__(cause)
        self.timed_out = timed_out
        self.pause_seconds = pause_seconds


class Downloader:
    """Gets `https://HOST/PATH`, or `MIRROR/HOST/PATH` where `mirror` is a folder or a URL.

    `timeout_seconds` bounds each silence of the server, and `deadline_seconds` all attempts at
    one file, so that a trickle of bytes cannot hold a run up. The pause between attempts starts
    at `backoff_seconds` and doubles. Use one downloader a run: it remembers which hosts hang.
    """

    def __init__(
        self,
        mirror: str | None = None,
        *,
        timeout_seconds: float = 15.0,
        attempts: int = 3,
        backoff_seconds: float = 1.0,
        deadline_seconds: float = 120.0,
        max_bytes: int = 100_000_000,
    ) -> None:
        if attempts < 1:
            raise ValueError("attempts must be at least 1")
        self.mirror = mirror
        self.timeout_seconds = timeout_seconds
        self.attempts = attempts
        self.backoff_seconds = backoff_seconds
        self.deadline_seconds = deadline_seconds
        self.max_bytes = max_bytes
        self._hanging_hosts: set[str] = set()

    def get(
        self, url: str, etag: str | None = None, last_modified: str | None = None
    ) -> Download | None:
        """The file, or None if the server says that the copy described is still current."""
        conditions = {"If-None-Match": etag, "If-Modified-Since": last_modified}
        headers = {name: value for name, value in conditions.items() if value}
        try:
            if not self.mirror:
                return self._get_with_retries(url, url, headers)
            path = _path_in_mirror(url)
            if self.mirror.lower().startswith(("http://", "https://")):
                address = f"{self.mirror.rstrip('/')}/{quote(path)}"
                return self._get_with_retries(url, address, headers)
            return self._read_file(url, Path(self.mirror).expanduser() / path)
        # DataError is a ValueError, as are the complaints about a malformed address.
        except ValueError as error:
            origin = f" from the mirror {self.mirror}" if self.mirror else ""
            kind = NotFoundError if isinstance(error, NotFoundError) else DataError
            raise kind(f"Could not get {url}{origin}: {error}.") from error

    def _read_file(self, url: str, path: Path) -> Download:
        try:
            self._check_size(path.stat().st_size)
            content = path.read_bytes()
        except OSError as error:
            kind = NotFoundError if isinstance(error, FileNotFoundError) else DataError
            raise kind(f"{error.strerror}: {path}") from error
        return Download(url, content, hashlib.sha256(content).hexdigest())

    def _get_with_retries(self, url: str, address: str, headers: dict[str, str]) -> Download | None:
        host = urlsplit(address).netloc
        attempts = 1 if host in self._hanging_hosts else self.attempts
        deadline = time.monotonic() + self.deadline_seconds
        attempt = 1
        while True:
            try:
                download = self._get_once(url, address, headers, deadline)
            except _TransientError as error:
                pause = max(self.backoff_seconds * 2 ** (attempt - 1), error.pause_seconds)
                if attempt == attempts or time.monotonic() + pause >= deadline:
                    if error.timed_out:
                        self._hanging_hosts.add(host)
                    tries = "1 attempt" if attempt == 1 else f"{attempt} attempts"
                    raise DataError(f"{error} ({tries})") from error
                time.sleep(pause)
                attempt += 1
            else:
                self._hanging_hosts.discard(host)
                return download

    def _get_once(
        self, url: str, address: str, conditions: dict[str, str], deadline: float
    ) -> Download | None:
        timeout = max(min(self.timeout_seconds, deadline - time.monotonic()), 0.001)
        headers = {"User-Agent": USER_AGENT, **conditions}
        try:
            with requests.get(address, headers=headers, timeout=timeout, stream=True) as response:
                if response.status_code == HTTPStatus.NOT_MODIFIED and conditions:
                    return None
                _check_status(response)
                content = self._read_body(response, deadline)
        except (requests.Timeout, urllib3.exceptions.TimeoutError) as error:
            raise _TransientError(f"timed out after {timeout:.3g} s", timed_out=True) from error
        except requests.exceptions.SSLError as error:
            if refusal := _certificate_refusal(error):
                raise DataError(
                    f"no trusted connection could be made ({refusal.verify_message}). If your "
                    "network inspects TLS, set REQUESTS_CA_BUNDLE to its certificates' file"
                ) from error
            raise _TransientError("the secure connection was broken off") from error
        except requests.exceptions.ProxyError as error:
            raise _TransientError("the proxy could not be reached, or refused") from error
        except requests.ConnectionError as error:
            raise _TransientError("the server could not be reached") from error
        except urllib3.exceptions.HTTPError as error:
            raise _TransientError("the download was cut short") from error
        # The rest of requests' errors are OSErrors, as is that for a missing CA bundle.
        except OSError as error:
            raise DataError(str(error)) from error
        return Download(
            url,
            content,
            hashlib.sha256(content).hexdigest(),
            response.headers.get("ETag"),
            response.headers.get("Last-Modified"),
        )

    def _read_body(self, response: requests.Response, deadline: float) -> bytes:
        declared = response.headers.get("Content-Length", "")
        if declared.isdecimal():
            self._check_size(int(declared))
        body = bytearray()
        # Unlike iter_content, read1 returns whatever has come, so a trickle meets the deadline.
        while chunk := response.raw.read1(_CHUNK_BYTES, decode_content=True):
            body += chunk
            self._check_size(len(body))
            if time.monotonic() > deadline:
                cause = f"timed out: still unfinished after {self.deadline_seconds:g} s"
                raise _TransientError(cause, timed_out=True)
        return bytes(body)

    def _check_size(self, size: int) -> None:
        if size > self.max_bytes:
            raise DataError(f"it is larger than the limit of {self.max_bytes / 1e6:g} MB")


def _certificate_refusal(error: BaseException | None) -> ssl.SSLCertVerificationError | None:
    """The failed check of a certificate behind an error, which urllib3 and requests each wrap."""
    while error:
        if isinstance(error, ssl.SSLCertVerificationError):
            return error
        wrapped = (each for each in error.args if isinstance(each, BaseException))
        error = error.__cause__ or next(wrapped, error.__context__)
    return None


def _check_status(response: requests.Response) -> None:
    status = response.status_code
    if status == HTTPStatus.OK:
        return
    cause = f"the server answered {status} {response.reason or ''}".rstrip()
    if status >= 500 or status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS):
        asked = response.headers.get("Retry-After", "")
        pause = min(float(asked), _LONGEST_PAUSE_SECONDS) if asked.isdecimal() else 0
        raise _TransientError(cause, pause_seconds=pause)
    raise NotFoundError(cause) if status == HTTPStatus.NOT_FOUND else DataError(cause)


def _path_in_mirror(url: str) -> str:
    """`HOST/PATH`. Addresses come from feeds and listings, so none may lead out of the mirror."""
    parts = urlsplit(url)
    path = (parts.hostname or "") + unquote(parts.path or "/")
    if not parts.hostname or ".." in path.split("/") or any(sign in path for sign in "\\:\0"):
        raise DataError("that address leads outside the mirror")
    return path + "index.html" if path.endswith("/") else path


def downloader_for(mirror: str | None) -> Downloader:
    """A downloader for `mirror`, or else for STORMSTOCK_MIRROR, which scheduled runs use."""
    return Downloader(mirror or os.environ.get("STORMSTOCK_MIRROR"))
