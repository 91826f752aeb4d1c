"""Keep each storm's Public Advisory as it comes, since warnings change between forecasts too."""

import hashlib
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from stormstock.errors import StormstockError
from stormstock.files import REPORTS, read_state, write_whole
from stormstock.inputs.folders import one_at_a_time
from stormstock.monitoring.polling import Memory
from stormstock.noaa.archive import fetch_briefly
from stormstock.noaa.download import Downloader
from stormstock.noaa.feed import public_page
from stormstock.noaa.public_advisory import read_public_advisory
from stormstock.results.alerts import Alert
from stormstock.results.storm import AdviceResult, Official
from stormstock.storage.public import PUBLIC, SECONDS_IN_ALL, keep_public, kept_public

# A run's sheet is in use until so long after its last stop.
_ON_THE_WAY_HOME = timedelta(hours=12)


def keep_warnings(folder: Path, downloader: Downloader) -> Iterator[Alert]:
    """For each storm in the last feed. A fault is a warning, and the next poll tries again."""
    for announced in (each for each in Memory.load(folder).feed or () if not each.handed_over):
        storm = announced.storm
        try:
            page = fetch_briefly(downloader, public_page(announced.url), SECONDS_IN_ALL)
            # NHC reuses five pages for all storms, so this may still show an earlier one.
            if (public := read_public_advisory(page)).storm == storm:
                keep_public(folder, public)
        except StormstockError as error:
            text = f"NHC's watches and warnings for {storm} could not be checked. {error}"
            yield Alert("public_advisory_unread", text, subject=storm)
        try:
            _keep_sheets_current(folder, storm)
        except StormstockError as fault:
            text = f"The saved sheets do not show NHC's latest warnings for {storm}. {fault}"
            yield Alert("old_public_advisory", text, subject=storm)


def page_in_feed(folder: Path, storm: str) -> str | None:
    """The address of a storm's Public Advisory, by the last poll."""
    own = (each for each in Memory.load(folder).feed or () if each.storm == storm)
    return next((public_page(each.url) for each in own), None)


def _keep_sheets_current(folder: Path, storm: str) -> None:
    """Look again whenever there is a new Public Advisory, or a new advice."""
    pages = sorted(path.name for path in (folder / REPORTS).glob(f"{storm}-*-advice.html"))
    if not (pages and (kept := kept_public(folder, storm))):
        return
    latest, note = kept[-1].official, folder / PUBLIC / f"{storm}.shown"
    seen = hashlib.sha256(f"{latest.model_dump_json()}{pages}".encode()).digest()
    if read_state(note, bytes, "") != seen:
        _write_sheets_again(folder, storm, latest)
        write_whole(note, seen)


def _write_sheets_again(folder: Path, storm: str, latest: Official) -> None:
    """Those of the newest advice, and of the recorded runs that are yet to come home."""
    # Imported here, since most polls find nothing new.
    from stormstock.inputs.load import current_project
    from stormstock.reports.recorded import show_in_reports
    from stormstock.stock.orders import OrderBook
    from stormstock.storage import results
    from stormstock.storage.ledger import read_ledger

    with one_at_a_time(folder):
        history, ledger = results.at_hand(folder), read_ledger(folder)
        if history.locked:
            raise history.faults[0]
        if not (newest := next((each for each in history.summaries if each.storm == storm), None)):
            return
        runs = [
            line
            for line in ledger
            if line.subject == storm and line.run
            if line.order.arrives + _ON_THE_WAY_HOME > latest.issued
        ]
        if runs or results.stored(folder, newest.id, AdviceResult).official != latest:
            book = OrderBook.of(current_project(folder), ledger, history.summaries)
            show_in_reports(book, history.summaries, runs, [storm])
