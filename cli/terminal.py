"""Results go to standard output; progress, warnings and errors go to standard error."""

import json
import logging
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

Document = dict[str, Any]
_NUMBER = re.compile(r"[-<>]?[\d,.]*%?")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    # A file or a pipe has no width to wrap at.
    return Console(stderr=stderr, highlight=False, width=None if stream.isatty() else 200)


def _text(text: str, style: str = "") -> Text:
    """The planner's names are never read as markup or as terminal codes."""
    encoding = sys.stdout.encoding or "utf-8"
    return Text(_CONTROL.sub(" ", text).encode(encoding, "replace").decode(encoding), style)


def say(text: str = "", style: str = "") -> None:
    _console().print(_text(text, style), soft_wrap=True)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table, with its columns of numbers aligned to the right."""
    rows = list(rows)
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, name in enumerate(header):
        numbers = place > 0 and all(_NUMBER.fullmatch(row[place]) for row in rows)
        grid.add_column(name, justify="right" if numbers else "left", overflow="fold")
    for row in rows:
        grid.add_row(*map(_text, row))
    say(f"\n{title}", "bold")
    _console().print(grid)


def show_files(document: Document) -> None:
    """Say where a run's results are."""
    say()
    for path in document.get("files", []):
        say(f"Saved: {path}")
    if "run_id" not in document:
        say("This was a dry run: nothing was saved.")
    elif link := document.get("run_url"):
        say(f"In Prefect: {link}")


def present(document: Document, show: Callable[[Document], None], *, as_json: bool) -> None:
    """Print a command's warnings, then its result."""
    for warning in document.get("warnings", []):
        _aside(f"Warning: {warning}", "yellow")
    if as_json:
        print(json.dumps(document, indent=2, allow_nan=False), flush=True)
    else:
        show(document)


def fail(message: str, *, as_json: bool) -> None:
    _aside(message, "red")
    if as_json:
        print(json.dumps({"errors": message.splitlines()}, indent=2))


def show_progress() -> None:
    """Print the library's log as it goes."""
    library = logging.getLogger("stormstock")
    library.setLevel(logging.INFO)
    library.addHandler(_PROGRESS)


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _aside(record.getMessage(), "dim" if record.levelno < logging.WARNING else "yellow")


_PROGRESS = _Progress()


def _aside(text: str, style: str) -> None:
    _console(stderr=True).print(_text(text, style), soft_wrap=True)
