"""The Public Advisories that a project has received, and the one that goes with an advice."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from time import monotonic

from stormstock.clock import HOUR
from stormstock.errors import DamagedFileError, DataError, FileError, InputError
from stormstock.files import read_state, write_whole
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.archive import fetch_briefly
from stormstock.noaa.download import Downloader, NotFoundError
from stormstock.noaa.feed import public_urls
from stormstock.noaa.public_advisory import PublicAdvisory, read_public_advisory
from stormstock.results.alerts import ABOUT_WARNINGS, Alert
from stormstock.results.storm import AdviceResult, Official
from stormstock.storage.inbox import ADVISORIES
from stormstock.text import age_in_words

log = logging.getLogger(__name__)

PUBLIC = f"{ADVISORIES}/public"
# Advice waits no longer than this for all the places where the text may be.
SECONDS_IN_ALL = 3.0
# While watches or warnings are in effect, one comes every three hours, and otherwise every six.
_INTERMEDIATE, _ROUTINE = timedelta(hours=3), timedelta(hours=6)
_LAST_FEW = 4
_IF_DAMAGED = "Delete it. It is fetched again, if it is still needed."


@dataclass(frozen=True)
class PublicFound:
    """The Public Advisory for an advice, if there is one, and any doubts about it."""

    advisory: PublicAdvisory | None
    alerts: tuple[Alert, ...]

    @property
    def official(self) -> Official | None:
        return self.advisory.official if self.advisory else None


def keep_public(folder: Path, public: PublicAdvisory) -> None:
    """File a text, unless it or a correction of it is held."""
    letter = public.official.advisory.lstrip("0123456789").lower()
    path = folder / PUBLIC / f"{public.storm}-{public.number}{letter}.txt"
    held = _read(path)
    if held and (held.official == public.official or held.is_correction > public.is_correction):
        return
    write_whole(path, public.text.encode())


def kept_public(
    folder: Path, storm: str, *, up_to: int = 999, since: datetime | None = None
) -> list[PublicAdvisory]:
    """A storm's last few, in order: up to a forecast's number, and received since a time."""
    paths = [
        path
        for path in sorted((folder / PUBLIC).glob(f"{storm}-*.txt"))
        if path.name < f"{storm}-{up_to:03}z"
        if not since or path.stat().st_mtime >= since.timestamp()
    ]
    return list(filter(None, map(_read, paths[-_LAST_FEW:])))


def find_public(
    folder: Path,
    advisory: Advisory,
    time: datetime,
    named: Sequence[PublicAdvisory] = (),
    others: Sequence[PublicAdvisory] = (),
    downloader: Downloader | None = None,
    page: str | None = None,
) -> PublicFound:
    """The latest for advice at a time: one that the user `named`, or else any that can be had.

    Advice on the past takes none from after its time. Advice on the present takes the newest.
    `page` is where NHC's feed says that the storm's is posted, if that is known.
    """
    now = datetime.now(UTC)
    # NHC posts each a little before its hour.
    until = max(time, now) + HOUR if abs(now - time) <= _ROUTINE else time
    fault = None
    if not (best := _latest(named, advisory, time + _ROUTINE)):
        kept = kept_public(folder, advisory.storm, up_to=int(advisory.number) + 1)
        best = _latest([*kept, *others], advisory, until)
        is_newest = best and best.issued >= advisory.issued and until - best.issued < _INTERMEDIATE
        # NHC's own site has no invented storm.
        if downloader and not is_newest and (downloader.mirror or not advisory.is_fictional):
            fetched, fault = _fetch(downloader, advisory, until, page)
            best = _latest(filter(None, [best, fetched]), advisory, until)
    alerts = list(_doubts(best, advisory, time, fault))
    if named and best not in named:
        text = (
            f"The Public Advisory given, {named[-1].official.advisory} of {named[-1].storm}, is "
            "not of this storm and time, so it was not used."
        )
        alerts.insert(0, Alert("public_advisory_unread", text))
    return PublicFound(best, tuple(alerts))


def with_later_warnings(folder: Path, advice: AdviceResult, made_at: datetime) -> AdviceResult:
    """The advice with the storm's latest Public Advisory, if one has come since it was made.

    Those of later forecasts that were kept before then are left out, as in a trial of the past.
    """
    own = kept_public(folder, advice.storm, up_to=int(advice.advisory))
    kept = [*own, *kept_public(folder, advice.storm, since=made_at)]
    fitting = [each.official for each in kept if each.is_fictional == advice.fictional]
    latest = max(fitting, key=lambda each: each.issued, default=None)
    if not latest or latest == advice.official:
        return advice
    if advice.official and latest.issued < advice.official.issued:
        return advice
    alerts = tuple(each for each in advice.alerts if each.code not in ABOUT_WARNINGS)
    return advice.model_copy(update={"official": latest, "alerts": alerts})


def _latest(
    texts: Iterable[PublicAdvisory], advisory: Advisory, until: datetime
) -> PublicAdvisory | None:
    """Of texts that tie, the last. A special advisory's two products may be minutes apart."""
    fitting = [
        each
        for each in texts
        if (each.storm, each.is_fictional) == (advisory.storm, advisory.is_fictional)
        if each.issued <= until or each.official.advisory == str(int(advisory.number))
    ]
    return max(fitting[::-1], key=lambda each: (each.issued, each.is_correction), default=None)


def _fetch(
    downloader: Downloader, advisory: Advisory, until: datetime, page: str | None
) -> tuple[PublicAdvisory | None, str | None]:
    """The best that could be had in a moment, and the first fault."""
    by_header, intermediate, own = public_urls(advisory.storm, advisory.number, advisory.text)
    page = page or by_header
    is_live = abs(until - datetime.now(UTC)) <= _ROUTINE
    urls = [intermediate, own] if until - advisory.issued >= _INTERMEDIATE else [own]
    found, faults, deadline = [], [], monotonic() + SECONDS_IN_ALL
    for url in filter(None, [page, *urls] if is_live else [*urls, page]):
        try:
            found.append(
                read_public_advisory(fetch_briefly(downloader, url, deadline - monotonic()))
            )
        except (DataError, InputError) as error:
            faults.append(error)
        best = _latest(found, advisory, until)
        if (best and best.number >= advisory.number) or monotonic() >= deadline:
            break
    # A page that is garbled says more than one that is not there.
    faults.sort(key=lambda each: isinstance(each, NotFoundError))
    return _latest(found, advisory, until), str(faults[0]) if faults else None


def _doubts(
    public: PublicAdvisory | None, advisory: Advisory, time: datetime, fault: str | None
) -> Iterator[Alert]:
    remedy = f"Check hurricanes.gov and your local officials before any truck leaves. {fault or ''}"
    if not public:
        text = "NHC's watches and warnings are not known, since there is no Public Advisory."
        yield Alert("no_public_advisory", f"{text} {remedy}".rstrip())
    elif public.number < advisory.number or (
        time - public.issued > _ROUTINE + HOUR and not advisory.is_last
    ):
        age = age_in_words(time - public.issued)
        text = (
            f"NHC's watches and warnings may have changed. Those shown are from its "
            f"Public Advisory {public.official.advisory}, {age} before this advice."
        )
        yield Alert("old_public_advisory", f"{text} {remedy}".rstrip())


def _read(path: Path) -> PublicAdvisory | None:
    try:
        return read_state(path, read_public_advisory, _IF_DAMAGED)
    except (DamagedFileError, FileError) as error:
        log.warning("A kept Public Advisory was passed over. %s", error)
        return None
