"""What the pages read from a project. Each part is read again only when its files have changed."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from starlette.exceptions import HTTPException

from stormstock.errors import StormstockError
from stormstock.files import PENDING, WAREHOUSE
from stormstock.inputs.load import current_project
from stormstock.inputs.project import Project, project_timezone
from stormstock.inputs.settings import settings_or_defaults
from stormstock.jobs.outputs import put_outputs
from stormstock.monitoring.agenda import (
    CountAge,
    changed_since,
    count_age,
    needs_attention,
    storms_in_view,
)
from stormstock.monitoring.outlook_watch import WATCHED, Watched, without_those_formed
from stormstock.reports.storm.page import map_path
from stormstock.results.alerts import Alert
from stormstock.results.outlook import OutlookResult
from stormstock.results.plan import PlanResult
from stormstock.results.storm import AdviceResult
from stormstock.stock.checklist import Batch, checklist
from stormstock.stock.orders import OrderBook
from stormstock.storage import results
from stormstock.storage.copies import COPIES
from stormstock.storage.ledger import LEDGER, lines_of, read_ledger
from stormstock.storage.public import with_later_warnings
from stormstock.storage.sent import SENT
from stormstock.storage.summaries import Summary, newest
from stormstock.storage.warehouse import LOG
from tasks.blocks import read_block

Value = TypeVar("Value")

_RESULTS_HELD = 6


@dataclass(eq=False)
class Desk:
    """One project, and how it is served. The demo has a `stopped_clock`, and no schedules."""

    folder: Path
    mirror: str | None = None
    offline: bool = False
    stopped_clock: datetime | None = None
    changing: threading.Lock = field(default_factory=threading.Lock)
    _reading: threading.RLock = field(default_factory=threading.RLock)
    _memory: dict[str, OrderedDict[Hashable, Any]] = field(default_factory=dict)

    def now(self) -> datetime:
        return self.stopped_clock or datetime.now(UTC)

    def as_of(self) -> dict[str, str]:
        """The parameter that makes a flow plan by the stopped clock, if there is one."""
        return {"as_of": str(self.stopped_clock.date())} if self.stopped_clock else {}

    def project(self) -> Project:
        """Raises InputError while its files are faulty."""
        with self._reading:
            return current_project(self.folder)

    def timezone(self) -> str:
        try:
            project = self.project()
        except StormstockError:
            return "UTC"
        return self.remember("timezone", _checksums(project), lambda: project_timezone(project))

    def history(self) -> results.StoredResults:
        with self._reading:
            read = self.remember(
                "history", self._stored(), lambda: results.at_hand(self.folder, patient=False)
            )
            if read.faults:  # A lock can end with no change to any file.
                self._memory.pop("history")
            return read

    def summary(self, result_id: str) -> Summary:
        history = self.history()
        if found := next((each for each in history.summaries if each.id == result_id), None):
            return found
        raise StormstockError(history.alerts[0].message) if history.faults else HTTPException(404)

    def newest(self, storm: str | None) -> Summary | None:
        return newest(self.history().summaries, storm, self.now())

    def storms(self) -> list[Summary]:
        return storms_in_view(self.history().summaries, self.now())

    def in_force(self) -> list[Summary]:
        """The newest advice of each storm in view, and then the newest plan."""
        return list(filter(None, [*self.storms(), self.newest(None)]))

    def result(self, summary: Summary) -> PlanResult | AdviceResult:
        key = summary.id, summary.made_at
        whole = self.remember(
            "result", key, lambda: results.whole(self.folder, summary), _RESULTS_HELD
        )
        if isinstance(whole, AdviceResult) and summary == self.newest(summary.storm):
            whole = with_later_warnings(self.folder, whole, summary.made_at)
        with suppress(StormstockError):
            return whole.model_copy(update={"site_names": self.project().site_names})
        return whole

    def outlook(self) -> tuple[OutlookResult | None, tuple[Alert, ...]]:
        """The last poll's outlook, and why it may not be NHC's latest."""
        read = partial(Watched.load, self.folder)
        watched = self.remember("outlook", _stamp(self.folder / WATCHED), read)
        result = watched.result
        with suppress(StormstockError):
            result = result and without_those_formed(self.folder, result)
            result = result and result.model_copy(update={"site_names": self.project().site_names})
        return result, watched.trouble(self.now())

    def send_orders(self) -> None:
        """In the background, since the other system may be slow. The first page tells of faults."""
        if settings_or_defaults(self.folder).outputs.url:
            send = partial(put_outputs, self.folder, read_block, views=False)
            threading.Thread(target=send, daemon=True).start()

    def map_address(self, advice: Summary) -> str | None:
        path = map_path(self.folder, advice.id)
        return f"/{path.relative_to(self.folder).as_posix()}" if path.is_file() else None

    def book(self) -> OrderBook:
        with self._reading:
            project, summaries = self.project(), self.history().summaries
            key = (
                _checksums(project),
                *(_stamp(self.folder / e) for e in (LEDGER, SENT)),
                self._stored(),
            )
            return self.remember(
                "book", key, lambda: OrderBook.of(project, read_ledger(self.folder), summaries)
            )

    def checklist(self, summary: Summary) -> list[Batch]:
        return checklist(self.book(), summary, lines_of(summary, self.result(summary)))

    def outdated(self) -> list[Summary]:
        """The plan and the advice in force that were made from other files than today's."""
        found = []
        for summary in self.in_force():
            with suppress(StormstockError):
                result, changed = self.result(summary), changed_since(self.book(), summary)
                if changed and (isinstance(result, PlanResult) or needs_attention(result, changed)):
                    found.append(summary)
        return found

    def count_age(self) -> CountAge | None:
        book, now = self.book(), self.now()
        key = _checksums(book.project), self._stored(), now.date()
        return self.remember("age", key, lambda: count_age(book, self.history().summaries, now))

    def remember(self, name: str, key: Hashable, read: Callable[[], Value], most: int = 1) -> Value:
        """What `read` gave for this key, if that is one of the `most` that were last asked for."""
        with self._reading:
            held = self._memory.setdefault(name, OrderedDict())
            if key not in held:
                held[key] = read()
            held.move_to_end(key)
            while len(held) > most:
                held.popitem(last=False)
            return held[key]

    def read_ahead(self) -> None:
        """A large result takes seconds to read, which is best done before anybody asks."""
        with suppress(StormstockError):  # The page that needs it will say what is wrong.
            for summary in filter(None, [self.newest(None), *self.storms()][:_RESULTS_HELD]):
                self.result(summary)
            self.count_age()

    def _stored(self) -> Hashable:
        names = (WAREHOUSE, LOG, COPIES, PENDING)
        return tuple(_stamp(self.folder / name) for name in names)


def _checksums(project: Project) -> Hashable:
    return tuple(project.checksums.items())


def _stamp(path: Path) -> Hashable:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None
