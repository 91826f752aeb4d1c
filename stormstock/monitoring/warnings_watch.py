"""Keep each storm's Public Advisory as it comes, since warnings change between forecasts too."""

from collections.abc import Iterator
from pathlib import Path
from time import monotonic

from stormstock.errors import DataError, InputError, StormstockError
from stormstock.inputs.folders import one_at_a_time
from stormstock.monitoring.polling import Memory
from stormstock.noaa.archive import fetch_briefly
from stormstock.noaa.download import Downloader
from stormstock.noaa.feed import public_page
from stormstock.noaa.public_advisory import PublicAdvisory, read_public_advisory
from stormstock.results.alerts import Alert
from stormstock.storage.inbox import Inbox
from stormstock.storage.public import SECONDS_IN_ALL, keep_public


def keep_warnings(folder: Path, downloader: Downloader) -> Iterator[Alert]:
    """For each storm in the last feed. No fault of NHC's makes this raise."""
    deadline, new = monotonic() + SECONDS_IN_ALL, []
    for announced in (each for each in Memory.load(folder).feed or () if not each.handed_over):
        try:
            page = fetch_briefly(downloader, public_page(announced.url), deadline - monotonic())
            public = read_public_advisory(page)
        except (DataError, InputError) as error:
            text = f"NHC's watches and warnings for {announced.storm} could not be checked. {error}"
            yield Alert("public_advisory_unread", text, subject=announced.storm)
            continue
        # NHC reuses five pages for all storms, so this may still show an earlier one.
        if public.storm == announced.storm and keep_public(folder, public):
            new.append(public)
    for public in new:
        try:
            _show_on_sheets(folder, public)
        except StormstockError as fault:
            text = f"The saved sheets do not show NHC's latest warnings for {public.storm}. {fault}"
            yield Alert("old_public_advisory", text, subject=public.storm)


def _show_on_sheets(folder: Path, public: PublicAdvisory) -> None:
    """If its forecast has had advice already, write that advice's page and sheets again."""
    if not any(e.number == public.number and e.done for e in Inbox(folder).entries(public.storm)):
        return
    # Imported here, since most polls find nothing new.
    from stormstock.inputs.load import current_project
    from stormstock.reports.recorded import show_in_reports
    from stormstock.stock.orders import OrderBook
    from stormstock.storage import results
    from stormstock.storage.ledger import read_ledger

    with one_at_a_time(folder):
        stored = results.at_hand(folder).summaries
        own = {e.id for e in stored if (e.storm, e.advisory) == (public.storm, public.number)}
        book = OrderBook.of(current_project(folder), read_ledger(folder), stored)
        runs = [line for line in book.ledger if line.result in own and line.run]
        show_in_reports(book, stored, runs, [public.storm] if own else [])
