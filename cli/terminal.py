"""Results go to standard output; progress, warnings and errors go to standard error."""

import json
import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path
from typing import TypeVar

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table as Grid
from rich.text import Text

from stormstock.errors import UnsavedError
from stormstock.reports.tables import Table
from stormstock.results.alerts import REMARKS
from stormstock.results.base import Json, Published, Record, Result

Shown = TypeVar("Shown", bound=Record)
_NUMBER = re.compile(r"[-+<>]?[\d,.]*%?")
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
    _print(_console(), text, style)


def _print(console: Console, text: str, style: str) -> None:
    """A terminal may break a line within a number. Paths and commands stay whole, to be copied."""
    is_prose = console.is_terminal and not re.search(r"/|stormstock ", text)
    console.print(_text(text, style), soft_wrap=not is_prose)


def is_brief() -> bool:
    """Whether to show only the answer, which the rest would scroll off a terminal's screen."""
    return sys.stdout.isatty()


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table, with its columns of numbers aligned to the right."""
    rows = list(rows)
    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, name in enumerate(header):
        numbers = place > 0 and all(_NUMBER.fullmatch(row[place]) for row in rows)
        grid.add_column(name, justify="right" if numbers else "left", overflow="fold")
    for row in rows:
        grid.add_row(*map(_text, row))
    say(f"\n{title}", "bold")
    _console().print(grid)


def show_table(content: Table, most: int | None = None) -> None:
    """Print a report's table and its notes, with at most so many rows."""
    if content.rows:
        table(content.title, content.header, content.plain_rows[:most])
    else:
        say(f"\n{content.title}", "bold")
    if most is not None and (rest := content.rows[most:]):
        say(f"{len(rest):,} more are not shown. The saved reports and --json have them all.")
    for note in content.notes:
        say(note)


def show_files(result: Published) -> None:
    """Say where a run's results are."""
    say()
    if is_brief():
        for folder, paths in groupby(map(Path, result.files), lambda path: path.parent):
            say(f"Saved: in {folder}")
            say(f"  {', '.join(path.name for path in paths)}")
    else:
        for path in result.files:
            say(f"Saved: {path}")
    if not result.run_id:
        say("This was a dry run: nothing was saved.")
    elif result.run_url:
        say(f"In Prefect: {result.run_url}")


class Screen:
    """Prints one command's outcome, of which the answer may come before it is saved."""

    def __init__(self, *, as_json: bool) -> None:
        self._as_json, self._previewed = as_json, False
        self._answer: Record | None = None
        self._fault: BaseException | None = None

    def preview(self, show: Callable[[Shown], None], answer: Shown) -> None:
        """JSON is not previewed, since its one document names the run and the files saved."""
        self._answer = answer
        if self._as_json:
            return
        try:
            self.present(answer, show)
        except (Exception, SystemExit) as fault:  # `plan | head` must still save the plan.
            self._fault = fault
        self._previewed = True

    def say_saving(self) -> None:
        """Tell whoever is reading a preview not to stop the command yet."""
        if self._previewed:
            _PROGRESS.setLevel(logging.WARNING if is_brief() else logging.NOTSET)
            with suppress(OSError, SystemExit):  # Standard error may be the same closed pipe.
                _aside(
                    "\nSaving this and recording the run. It is not saved until that ends.", "dim"
                )

    def present(self, result: Shown, show: Callable[[Shown], None]) -> None:
        """Print a command's warnings, result and notes. After a preview, only where it is saved."""
        if self._fault:
            raise self._fault
        if self._previewed and isinstance(result, Published):
            show_files(result)
            return
        _warn_of(result)
        if self._as_json:
            _print_json(result.to_json())
        else:
            show(result)
        _remark_on(result)

    @contextmanager
    def showing_unsaved(self, show: Callable[[Shown], None]) -> Iterator[None]:
        """If the block fails to save an answer, show the answer all the same."""
        try:
            yield
        except UnsavedError as fault:
            if self._answer is None:
                self.preview(show, fault.answer)
            raise

    def fail_in_part(self, message: str, outcome: Shown, show: Callable[[Shown], None]) -> None:
        """Print what a command did, and then what it could not do."""
        _warn_of(outcome)
        if self._as_json:
            _print_json(outcome.to_json() | {"errors": message.splitlines()})
        else:
            show(outcome)
        _aside(message, "red")

    def fail(self, message: str) -> None:
        """Print why the command failed. In JSON, any answer is printed with the errors."""
        if self._as_json and self._answer:
            _warn_of(self._answer)
        _aside(message, "red")
        if self._answer:
            _aside("The answer may not be saved. Run again before you accept it.", "red")
        if self._as_json:
            document = self._answer.to_json() if self._answer else {}
            _print_json(document | {"errors": message.splitlines()})


def _warn_of(result: Record) -> None:
    for alert in result.alerts if isinstance(result, Result) else ():
        if alert.code not in REMARKS:
            _aside(f"Warning: {alert.message}", "yellow")


def _remark_on(result: Record) -> None:
    for alert in result.alerts if isinstance(result, Result) else ():
        if alert.code in REMARKS:
            _aside(f"Note: {alert.message}", "dim")


def _print_json(document: Json) -> None:
    print(json.dumps(document, indent=2, allow_nan=False), flush=True)


def show_progress() -> None:
    """Print the library's log as it goes."""
    library = logging.getLogger("stormstock")
    library.setLevel(logging.INFO)
    _PROGRESS.setLevel(logging.NOTSET)
    library.addHandler(_PROGRESS)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int, str], None]]:
    """Gives a function to call with the steps done, those in all, and the next one.

    Where standard error is a file or a pipe, each tenth of the work gets a line instead.
    """
    console, tenths = _console(stderr=True), set[int]()
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    bar = Progress(*columns, TimeElapsedColumn(), console=console, transient=True)
    task = bar.add_task("")

    def show(done: int, total: int, what: str) -> None:
        if console.is_terminal:
            bar.update(task, completed=done, total=total, description=_text(what).plain)
            bar.start()
        elif (tenth := 10 * done // total) not in tenths:
            tenths.add(tenth)
            _aside(f"[{'#' * tenth:-<10}] {done:,} of {total:,}: {what}", "dim")

    try:
        yield show
    finally:
        if console.is_terminal:
            bar.stop()


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _aside(record.getMessage(), "dim" if record.levelno < logging.WARNING else "yellow")


_PROGRESS = _Progress()


def _aside(text: str, style: str) -> None:
    _print(_console(stderr=True), text, style)
