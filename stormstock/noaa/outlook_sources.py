"""Gets an outlook and its map, from NHC or from files, and says whether it is still the latest."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from stormstock.errors import DataError, InputError
from stormstock.noaa.archive import fetch_briefly
from stormstock.noaa.bulletin import read_small_file
from stormstock.noaa.download import Downloader
from stormstock.noaa.feed import SITE
from stormstock.noaa.outlook_map import is_map, read_map, with_areas
from stormstock.noaa.outlook_text import WeatherOutlook, read_outlook
from stormstock.results.alerts import Alert
from stormstock.text import age_in_words

MAP_URL = f"{SITE}/xgtwo/gtwo_atl.kmz"
# Each of these holds the outlook. The first that has a current one is used.
OUTLOOK_URLS = (f"{SITE}/text/MIATWOAT.shtml", f"{SITE}/index-at.xml", f"{SITE}/gtwo.xml", MAP_URL)
SECONDS_FOR_EACH = 4.0
# Outlooks come every six hours, from 15 May to 30 November.
_LASTS = timedelta(hours=9)
_FIRST_DAY, _LAST_DAY = (5, 15), (11, 30)


def fetch_outlook(downloader: Downloader, now: datetime) -> tuple[WeatherOutlook, list[Alert]]:
    """The latest that NHC has, with its areas if they can be had. Raises `DataError` if none is."""
    found, faults = [], []
    for url in OUTLOOK_URLS:
        try:
            found.append(_read(fetch_briefly(downloader, url, SECONDS_FOR_EACH)))
        except (DataError, InputError) as error:
            faults.append(str(error))
        if found and not is_overdue(found[-1].issued, now):
            break
    if not found:
        raise DataError(
            "NHC's Tropical Weather Outlook could not be read, so a storm may be forming unseen. "
            f"{faults[0]}"
        )
    outlook = max(found, key=lambda each: each.issued)
    if not lacks_areas(outlook):
        return outlook, []
    try:
        return with_areas(
            outlook, read_map(fetch_briefly(downloader, MAP_URL, SECONDS_FOR_EACH))
        ), []
    except (DataError, InputError) as error:
        return outlook, [_no_areas(error)]


def read_outlook_files(paths: Sequence[Path]) -> tuple[WeatherOutlook, list[Alert]]:
    """The latest outlook among some texts and maps. A map that is of no use draws a warning."""
    texts, maps, faults = list[WeatherOutlook](), list[WeatherOutlook](), []
    for path in paths:
        content = read_small_file(path)
        is_drawn = is_map(content) or path.suffix.lower() in (".kmz", ".kml", ".zip")
        try:
            (maps if is_drawn else texts).append((read_map if is_drawn else read_outlook)(content))
        except InputError as error:
            faults.append(InputError(f"{path}: {error}"))
            if not is_drawn:
                raise faults[-1] from None
    if not (texts or maps):
        raise faults[0]
    outlook = max(texts or maps, key=lambda each: each.issued)
    if maps and texts:
        try:
            nearest = min(maps, key=lambda each: abs(each.issued - outlook.issued))
            return with_areas(outlook, nearest), []
        except InputError as error:
            faults.append(error)
    return outlook, [_no_areas(each) for each in faults[:1]]


def lacks_areas(outlook: WeatherOutlook) -> bool:
    return any(not (each.area or each.has_advisories) for each in outlook.disturbances)


def is_overdue(issued: datetime, now: datetime) -> bool:
    """Whether NHC should have issued a later outlook by now."""
    due = issued + _LASTS
    if not _FIRST_DAY <= (due.month, due.day) <= _LAST_DAY:
        year = due.year + ((due.month, due.day) > _LAST_DAY)
        due = datetime(year, *_FIRST_DAY, 12, tzinfo=UTC) + _LASTS
    return now > due


def is_current(issued: datetime, now: datetime) -> bool:
    """Whether it speaks of today's weather. In winter the latest outlook is November's last."""
    return now - issued <= 3 * _LASTS


def age_alerts(issued: datetime, now: datetime) -> list[Alert]:
    if not is_overdue(issued, now):
        return []
    text = (
        f"This outlook is {age_in_words(now - issued)} old, and NHC issues one every six hours in "
        "the season. See NHC's own site for the latest."
    )
    return [Alert("old_outlook", text)]


def _read(content: bytes) -> WeatherOutlook:
    return read_map(content) if is_map(content) else read_outlook(content)


def _no_areas(cause: Exception) -> Alert:
    text = f"NHC's map could not be used, so each disturbance is placed by its words. {cause}"
    return Alert("outlook_map_unread", text)
