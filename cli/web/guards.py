"""What makes the pages safe on an office network. A request is checked before its body is read."""

import base64
import hashlib
import hmac
import secrets
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cli.web.rendering import refusal
from stormstock.files import STATE, write_whole

LARGEST_FORM, LARGEST_UPLOAD = 4_000_000, 250_000_000
FORGED = "This form did not come from these pages, so nothing was changed. Open the page again."

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_KEY_BYTES = 32
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    # The Back button must not show old advice, or an old green light, as if it were new.
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Access:
    """The host `names` that are answered beside loopback's, and any `name:password`."""

    names: Collection[str] = ()
    password: str | None = None


class Guards:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        refused = self._refusal(scope) if scope["type"] == "http" else None
        await (refused or self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        # Another site can point its own name at this machine, and then read what it answers.
        if _host(f"//{headers.get('host', '')}") not in self._names(scope):
            text = "These pages do not answer to that name. Use the address that stormstock prints"
            return refusal(400, f"{text}, or give it this one with --web-url.")
        if not self._has_password(headers):
            response = refusal(401, "These pages need the name and password of the Prefect UI.")
            response.headers["WWW-Authenticate"] = 'Basic realm="stormstock", charset="UTF-8"'
            return response
        if scope["method"] in ("GET", "HEAD"):
            return None
        if not self._is_from_these_pages(headers):
            return refusal(403, FORGED)
        if "transfer-encoding" in headers or not headers.get("content-length", "").isdecimal():
            return refusal(411, "A form must say how long it is.")
        most = LARGEST_UPLOAD if scope["path"].startswith("/uploads") else LARGEST_FORM
        if int(headers["content-length"]) > most:
            return refusal(413, f"That is over {most / 1e6:.0f} MB, so nothing was changed.")
        return None

    def _names(self, scope: Scope) -> set[str]:
        """The address that the request came in on is one of them."""
        own_address = (scope.get("server") or ("localhost",))[0]
        return {name.lower() for name in (*_LOOPBACK_NAMES, *self._access.names, own_address)}

    def _has_password(self, headers: Headers) -> bool:
        if not (wanted := self._access.password):
            return True
        scheme, _, encoded = headers.get("authorization", "").partition(" ")
        try:
            given = base64.b64decode(encoded)
        except ValueError:
            return False
        # A browser always asks for a name, which Prefect's string need not have.
        given = given if ":" in wanted else given.partition(b":")[2]
        return scheme.lower() == "basic" and hmac.compare_digest(given, wanted.encode())

    def _is_from_these_pages(self, headers: Headers) -> bool:
        """By what the browser says. Each form has a token too, for a browser that says nothing."""
        if site := headers.get("sec-fetch-site"):
            return site in ("same-origin", "none")
        if (origin := headers.get("origin")) is None:
            return True
        # A proxy may have put its own address in the request's Host.
        return origin.partition("://")[2] == headers["host"] or _host(origin) in self._access.names


def _host(address: str) -> str | None:
    with suppress(ValueError):
        return urlsplit(address).hostname
    return None


@dataclass(frozen=True)
class Tokens:
    """Each page's forms carry a token that only these pages can make."""

    key: bytes

    @classmethod
    def of(cls, folder: Path) -> "Tokens":
        """The key is kept, so that a restart does not spoil a form that is being filled in."""
        path = folder / STATE / "forms.key"
        if not path.exists() or path.stat().st_size != _KEY_BYTES:
            write_whole(path, secrets.token_bytes(_KEY_BYTES), mode=0o600)
        return cls(path.read_bytes())

    def new(self) -> str:
        return self._signed(secrets.token_hex(12))

    def is_ours(self, token: str) -> bool:
        return hmac.compare_digest(token.encode(), self._signed(token.partition(".")[0]).encode())

    def _signed(self, text: str) -> str:
        return f"{text}.{hmac.new(self.key, text.encode(), hashlib.sha256).hexdigest()[:32]}"
