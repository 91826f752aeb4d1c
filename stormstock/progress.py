"""Tell the user how a long loop is getting on."""

import logging
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

log = logging.getLogger(__name__)
Item = TypeVar("Item")

_EVERY_SECONDS = 3


def counted(items: Iterable[Item], what: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items, logging "40 of 1,000 <what>" every few seconds.

    A count that has been shown is also shown complete, so that no item seems to have been skipped.
    """
    total = len(items) if isinstance(items, Sized) else total
    reported, shown = time.monotonic(), False
    for done, item in enumerate(items, start=1):
        yield item
        if time.monotonic() - reported > _EVERY_SECONDS or (shown and done == total):
            log.info("%s of %s %s", f"{done:,}", f"{total:,}", what)
            reported, shown = time.monotonic(), True
