"""Calls to another system: each has a time limit, and fails with a cause that is safe to show."""

import logging
import re
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

from stormstock.connections.secrets import Secrets
from stormstock.errors import InputError, StormstockError

Answer = TypeVar("Answer")

RETRY_SECONDS = [2, 10]
"""The pauses before a pull is tried again."""
# These log addresses and headers, which may hold secrets.
_DRIVERS = ("aiobotocore", "aiohttp", "botocore", "fsspec", "paramiko", "psycopg", "s3fs")
_EXTRAS = {
    "aiohttp": "https",
    "paramiko": "sftp",
    "psycopg": "postgres",
    "pymssql": "mssql",
    "pymysql": "mysql",
    "s3fs": "s3",
}
_LOGIN_REFUSED = re.compile(
    r"authentication (failed|methods)|no password supplied|access denied|login failed", re.I
)
_LONGEST_CAUSE = 300


class CallError(StormstockError):
    """Why a call failed, as a clause. It `may_pass` if another try in a moment could succeed."""

    def __init__(self, cause: str, *, may_pass: bool = False) -> None:
        super().__init__(cause)
        self.may_pass = may_pass


class Call(Generic[Answer]):
    """Work that starts at once, in a thread of its own, since few drivers ever give up."""

    def __init__(
        self, work: Callable[[], Answer], secrets: Secrets, seconds: float, idle_seconds: float = 0
    ) -> None:
        """`idle_seconds` is how long the work may wait on purpose, beyond its time limit."""
        self._secrets, self._seconds = secrets, seconds
        self._deadline = time.monotonic() + seconds + idle_seconds
        self._future: Future[Answer] = Future()
        for name in _DRIVERS:
            logging.getLogger(name).setLevel(logging.CRITICAL)
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def answer(self) -> Answer:
        """Wait for it. Raises CallError."""
        if not wait([self._future], self._deadline - time.monotonic()).done:
            # Not worth another try, which would hold up the advice as long again.
            raise CallError(f"it took longer than timeout_seconds, which is {self._seconds:g}")
        return self._future.result()

    def _run(self, work: Callable[[], Answer]) -> None:
        try:
            answer = work()
        except Exception as error:  # Each driver has faults of its own.
            self._future.set_exception(explained(error, self._secrets))
        else:
            self._future.set_result(answer)


def explained(error: Exception, secrets: Secrets) -> CallError:
    """Any fault as a cause that is safe to show."""
    if isinstance(error, CallError):
        return CallError(secrets.scrubbed(str(error)), may_pass=error.may_pass)
    if isinstance(error, StormstockError):
        cause = secrets.scrubbed(str(error)).partition("\n")[0].rstrip(".")
        return CallError(cause, may_pass=not isinstance(error, InputError))
    causes = list(_causes(error))
    if missing := next((each.name for each in causes[::-1] if isinstance(each, ImportError)), None):
        package = missing.partition(".")[0]
        remedy = f"stormstock with the extra {_EXTRAS[package]}" if package in _EXTRAS else package
        return CallError(f"its driver is missing. Install {remedy}")
    status = next(filter(None, (getattr(each, "status", None) for each in causes)), None)
    # Trying a wrong password again could lock the account.
    if status == 401 or _LOGIN_REFUSED.search(str(error)):
        return CallError("the server refused the user, the password or the key")
    if status == 403 or isinstance(error, PermissionError):
        return CallError("permission is denied. Check the login, and what it may read and write")
    if status == 404 or (isinstance(error, FileNotFoundError) and not status):
        return CallError("there is no such file or folder", may_pass=True)
    if isinstance(status, int):
        return CallError(f"the server answered HTTP {status}", may_pass=status >= 429)
    # A secret must be taken out before the text is cut, lest half of it remain.
    words = secrets.scrubbed(str(getattr(error, "orig", None) or error)).strip()
    first_line = (
        re.sub(r"\[Errno \w+\] ", "", words).partition("\n")[0][:_LONGEST_CAUSE].rstrip(". ")
    )
    is_misuse = isinstance(error, TypeError | ValueError)
    return CallError(first_line or type(error).__name__, may_pass=not is_misuse)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__
