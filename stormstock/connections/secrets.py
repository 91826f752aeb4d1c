"""Fills `${NAME}` into the settings, and keeps what it stands for out of every message."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, quote, unquote

from stormstock.errors import InputError

Blocks = Callable[[str], str]
"""Gives the value of a Prefect block, named like secret/erp-password."""

_REFERENCE = re.compile(r"\$\{([^{}]*)\}")
_LOGIN = re.compile(r"([\w+]+://)([^:/?#]*)(?::([^/?#]*))?@(.*)", re.DOTALL)
# A password that is written out with a / or a ?, so that its end would pass for the host.
_UNCLEAR_LOGIN = re.compile(r"[\w+]+://[^:/?#]*:(?!\0@|\d+/)[^@]*(@[^/?#.]*)?[/?#].*@", re.DOTALL)
_IS_SECRET = re.compile(r"pass|pwd|secret|token|key(?!_filename)|sig|auth|odbc|cookie", re.I)
_HIDDEN, _SHORT = "***", 4


@dataclass(eq=False)
class Secrets:
    """Those of one connection. It remembers each, to take it out of a driver's messages."""

    blocks: Blocks
    _shown_as: dict[str, str] = field(default_factory=dict, repr=False)

    def text(self, written: str) -> str:
        return _REFERENCE.sub(lambda reference: self._value(reference[1]), written)

    def address(self, written: str) -> str:
        """A URL. Its user and password need no escaping, unless the whole URL is one reference."""
        if _REFERENCE.fullmatch(written := written.strip()):
            written = self.text(written).strip()
        references = iter(_REFERENCE.findall(written))
        # The name of a block has a slash, which would seem to end the host.
        bare = _REFERENCE.sub("\0", written)

        def filled(part: str) -> str:
            return re.sub("\0", lambda _: self._value(next(references)), part)

        if _UNCLEAR_LOGIN.match(bare):
            raise InputError(
                "the password in its address has a /, a ? or a #. Give that password as ${NAME}"
            )
        if login := _LOGIN.fullmatch(bare):
            user, password = (filled(unquote(part or "")) for part in login.group(2, 3))
            self._hide(password)
            after_user = f":{quote(password, safe='')}" if password else ""
            url = f"{login[1]}{quote(user, safe='')}{after_user}@{filled(login[4])}"
        else:
            url = filled(bare)
        self._hide(query := url.partition("?")[2])
        self.options(dict(parse_qsl(query)))
        return url

    def options(self, written: Any, is_secret: bool = False) -> Any:
        """The same for a driver's options, at any depth."""
        if isinstance(written, dict):
            return {
                key: self.options(value, is_secret or bool(_IS_SECRET.search(key)))
                for key, value in written.items()
            }
        if not isinstance(written, str):
            return written
        value = self.text(written)
        self._hide(value if is_secret else "")
        return value

    def scrubbed(self, message: str) -> str:
        if not self._shown_as:
            return message
        longest_first = sorted(self._shown_as, key=len, reverse=True)
        # Taking a short one out of the middle of words would only show what it is.
        patterns = (
            re.escape(each) if len(each) > _SHORT else rf"(?<!\w){re.escape(each)}(?!\w)"
            for each in longest_first
        )
        return re.sub("|".join(patterns), self._in_place_of, message)

    def _in_place_of(self, secret: re.Match[str]) -> str:
        return self._shown_as[secret[0]]

    def _value(self, name: str) -> str:
        value = self.blocks(name) if "/" in name else os.environ.get(name)
        if value is None:
            raise InputError(f"the environment variable {name} is not set where stormstock runs")
        self._hide(value, f"${{{name}}}")
        return value

    def _hide(self, secret: str, shown_as: str = _HIDDEN) -> None:
        """In each of the spellings that a message may give it."""
        spellings = (secret, quote(secret, safe=""), quote(secret), repr(secret)[1:-1])
        for spelling in filter(None, (*spellings, repr(secret.encode(errors="replace"))[2:-1])):
            self._shown_as.setdefault(spelling, shown_as)
