"""The faults that users see as a message, never as a traceback."""

from collections.abc import Mapping
from typing import Any


class StormstockError(Exception):
    """Something went wrong that the message explains in full."""


class InputError(StormstockError, ValueError):
    """The user's files or arguments are wrong. The command exits with status 2."""


class FieldError(InputError):
    """Some of the values that were typed are wrong. `faults` has the reason by each one's name."""

    def __init__(self, faults: Mapping[str, str]) -> None:
        super().__init__("\n".join(faults.values()))
        self.faults = dict(faults)


class ConflictError(FieldError):
    """Somebody else has changed these values since the planner saw them."""


class DataError(StormstockError, ValueError):
    """Public data could not be fetched, or is not what it should be."""


class TooLargeError(InputError):
    """A table is past its limit of rows or bytes, and nothing more is read."""


class FileError(StormstockError, OSError):
    """The system refused to read or write a file, as when the disk is full."""


class DamagedFileError(StormstockError):
    """A file that stormstock wrote no longer holds what was written."""


class FailedInPartError(StormstockError):
    """Some of a command's work failed. Its `outcome` is still to be shown."""

    def __init__(self, message: str, outcome: Any) -> None:
        super().__init__(message)
        self.outcome = outcome


class UnsavedError(StormstockError):
    """An answer was worked out, and could not be stored or published. It is still to be shown."""

    def __init__(self, message: str, answer: Any = None) -> None:
        super().__init__(message)
        self.answer = answer
