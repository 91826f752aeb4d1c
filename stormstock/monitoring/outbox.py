"""Remember what has been said, and hold each message until it has been sent.

A topic (a storm, the plan, a flow's failures) has one file, with one waiting message at most.
The planner counts as told only once a message is sent. So a message that replaces an unsent one
says all that has changed since the last one that arrived.
"""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, TypeVar

from filelock import FileLock
from pydantic import AfterValidator, AwareDatetime, BaseModel

from stormstock.errors import DamagedFileError, InputError
from stormstock.files import STATE, read_state, write_whole
from stormstock.inputs.settings import SETTINGS_FILE, parse_settings
from stormstock.monitoring.notices import Known, Message, News
from stormstock.results.base import Json

log = logging.getLogger("stormstock")
Content = TypeVar("Content")

OUTBOX = f"{STATE}/outbox"
FORGET_AFTER = timedelta(days=60)
# Two storms at once find the same stale count, which the planner need hear of only once.
_SHARE_CAUSES_FOR = timedelta(days=1)
_LOCK_SECONDS = 60
# Files from before warnings had codes name each cause by some of its words.
_UNCODED_CAUSES = {
    "history could not be checked": "history_unchecked:",
    "recommended ordering": "unrecorded_order:",
    "is older than (.+)": r"count_before_storm:\1",
    "stock count is also older than": "count_before_storm:",
    "The count is used as if taken on that day": "count_in_future:",
    "(.+) could not be refreshed": r"refresh_failed:\1",
    "rests on the bundled fit": "bundled_fit:",
}


def _with_codes(known: Known) -> Known:
    causes = known.causes
    for words, cause in _UNCODED_CAUSES.items():
        causes = tuple(re.sub(f"^{words}$", cause, each) for each in causes)
    return replace(known, causes=causes)


_StoredKnown = Annotated[Known, AfterValidator(_with_codes)]


class _Waiting(BaseModel):
    message: Message
    since: AwareDatetime
    known: _StoredKnown


class _Topic(BaseModel):
    updated: AwareDatetime
    issued: str = ""
    # Events go out at once and messages may not, so each has its own record.
    emitted: _StoredKnown = Known()
    told: _StoredKnown = Known()
    waiting: _Waiting | None = None


class Outbox:
    """The notices of one project, as of `now`."""

    def __init__(self, folder: Path, now: datetime | None = None) -> None:
        self._settings, self._directory = folder / SETTINGS_FILE, folder / OUTBOX
        self._now = now or datetime.now(UTC)

    def post(self, name: str, decide: Callable[[Known], News], issued: str = "") -> dict[str, Json]:
        """Queue a topic's message, if any, and return the events to emit.

        `issued` is an ISO time in UTC. What is older than the topic's latest is not news.
        """
        path = self._directory / f"{name}.json"
        with self._lock():
            topics = self._topics()
            topic = topics.pop(path, _Topic(updated=self._now))
            if issued < topic.issued:
                return {}
            others = [t for t in topics.values() if self._now - t.updated < _SHARE_CAUSES_FOR]
            for_events = decide(_with_causes(topic.emitted, [t.emitted for t in others]))
            for_planner = decide(_with_causes(topic.told, [t.told for t in others]))
            topic.updated, topic.issued, topic.emitted = self._now, issued, for_events.known
            if for_planner.message is None:
                topic.told, topic.waiting = for_planner.known, None
            elif not topic.waiting or topic.waiting.message != for_planner.message:
                topic.waiting = _Waiting(
                    message=for_planner.message, since=self._now, known=for_planner.known
                )
            _save(path, topic)
        return for_events.events

    def told(self, name: str) -> Known:
        """What the planner has heard of a topic."""
        with self._lock():
            topic = self._topics().get(self._directory / f"{name}.json")
        return topic.told if topic else Known()

    def deliver(self, send: Callable[[str, Message], None]) -> None:
        """Call `send(block, message)`, oldest first. If it raises, that message and the rest wait.

        The lock is held throughout, so that two processes cannot both send a message.
        """
        with self._lock():
            block, queue = self._block(), []
            for path, topic in self._topics().items():
                if self._now - topic.updated > FORGET_AFTER:
                    path.unlink()
                elif topic.waiting:
                    queue.append((path, topic, topic.waiting))
            for path, topic, waiting in sorted(queue, key=lambda entry: entry[2].since):
                if block and self._now - waiting.since > waiting.message.lifetime:
                    log.warning("Too old to send, and dropped: %s", waiting.message.subject)
                elif block:
                    send(block, waiting.message)
                    topic.told = waiting.known
                topic.waiting = None
                _save(path, topic)

    def _block(self) -> str | None:
        """The block in the settings or, while they are broken, the last that could be read."""
        memo = self._directory / "block.txt"
        remembered = _read_or_remove(memo, bytes.decode) or ""
        try:
            block = parse_settings(self._settings.read_bytes()).notify.block
        except FileNotFoundError:
            block = None
        except (InputError, OSError):
            return remembered or None
        if (block or "") != remembered:
            write_whole(memo, (block or "").encode())
        return block

    def _topics(self) -> dict[Path, _Topic]:
        topics = {}
        for path in self._directory.glob("*.json"):
            if topic := _read_or_remove(path, _Topic.model_validate_json):
                topics[path] = topic
        return topics

    def _lock(self) -> FileLock:
        self._directory.mkdir(parents=True, exist_ok=True)
        return FileLock(self._directory / "lock", timeout=_LOCK_SECONDS)


def _read_or_remove(path: Path, parse: Callable[[bytes], Content]) -> Content | None:
    try:
        return read_state(path, parse, "It has been removed, so a message may come twice.")
    except DamagedFileError as fault:  # Saying something twice is better than silence for good.
        path.unlink()
        log.warning("%s", fault)
        return None


def _with_causes(known: Known, others: list[Known]) -> Known:
    return replace(known, causes=tuple(cause for k in (known, *others) for cause in k.causes))


def _save(path: Path, topic: _Topic) -> None:
    write_whole(path, topic.model_dump_json().encode())
