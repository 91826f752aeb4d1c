"""What every parser asks of a download before trusting it."""

import codecs

from stormstock.errors import DataError

_FEW_LINES = 5
_TOLERATED_SHARE = 0.1


def decode(content: bytes, title: str) -> str:
    """The text of a data file, with plain newlines. Refuses an empty file and a web page."""
    # A stray byte should spoil its own line, not the file.
    text = content.removeprefix(codecs.BOM_UTF8).decode("utf-8", errors="replace")
    if not text or text.isspace():
        raise DataError(f"The {title} file is empty.")
    start = text[:1000].lstrip().lower()
    if start.startswith("<") or "<html" in start:
        raise DataError(f"Expected the {title} file, but got an HTML page, probably an error page.")
    return text.replace("\r\n", "\n") if "\r" in text else text


def refuse_if_mostly_bad(title: str, *, good: int, bad: int, what: str = "lines") -> None:
    """A few malformed lines are a slip of the publisher's; many mean the wrong file."""
    if good == 0 or bad > good or bad > max(_FEW_LINES, _TOLERATED_SHARE * (good + bad)):
        raise DataError(
            f"This is not a usable {title} file: only {good:,} of {good + bad:,} {what} "
            "can be read."
        )


def malformed(number: int, line: str) -> str:
    """The report of a line that was left out."""
    return f"line {number}: malformed, left out: {line.strip()[:60]!r}"
