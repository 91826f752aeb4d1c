"""Reads CurrentStorms.json, NHC's list of active storms, and knows where advisories are posted."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from stormstock.errors import DataError

SITE = "https://www.nhc.noaa.gov"
FEED_URL = f"{SITE}/CurrentStorms.json"
OUTLOOK_PAGE = f"{SITE}/gtwo.php"
FIRST_SEASON = 2003
"""Before this season, the archive's pages are named in other ways."""

_STORM = re.compile(r"[a-z]{2}[0-9]{6}")
# A letter marks an intermediate advisory, whose forecast is still that of the plain number.
_NUMBER = re.compile(r"0*([1-9][0-9]{0,2})[A-Za-z]?")
_BIN = re.compile(r"AT[1-5]")
_BIN_IN_URL = re.compile(r"/MIATCM(AT[1-5])\.shtml")


@dataclass(frozen=True)
class Announcement:
    """A storm's latest Forecast/Advisory. The page at `url` may still show another."""

    storm: str  # "al092022"
    number: str  # "018"
    url: str
    has_forecast: bool = True  # if not, the number is that of the public advisory
    handed_over: bool = False  # to the Weather Prediction Center, which may post no forecast
    written: str = field(default="", compare=False)  # when the file last changed, if known

    def is_rewrite_of(self, before: "Announcement") -> bool:
        """Whether the same advisory has been posted again, as a correction is."""
        same = (self.storm, self.number) == (before.storm, before.number)
        return same and self.written != before.written


@dataclass(frozen=True)
class Feed:
    """What is announced for the Atlantic, with a warning for each entry that made no sense."""

    announcements: tuple[Announcement, ...]
    warnings: tuple[str, ...]


def read_feed(content: str | bytes) -> Feed:
    """Raises `DataError` if this is not a list of active storms at all."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        raise DataError("NHC's list of active storms is garbled or cut off.") from None
    entries = document.get("activeStorms") if isinstance(document, dict) else None
    if not isinstance(entries, list):
        raise DataError("NHC's list of active storms has no 'activeStorms' list in it.")

    announced, warnings = [], []
    for position, entry in enumerate(entries, start=1):
        try:
            if announcement := _read_entry(entry):
                announced.append(announcement)
        except DataError as error:
            warnings.append(f"Entry {position} of NHC's list of active storms {error}.")
    # Of a storm listed twice, the higher number stands.
    latest = {each.storm: each for each in sorted(announced, key=lambda each: each.number)}
    return Feed(tuple(latest[storm] for storm in sorted(latest)), tuple(warnings))


def archive_url(storm: str, number: str) -> str:
    """The lasting address of one advisory."""
    # Until 2006, a season's advisories shared one folder.
    folder = storm[:4] if int(storm[4:]) >= 2006 else "mar"
    return f"{SITE}/archive/{storm[4:]}/{folder}/{storm}.fstadv.{number}.shtml"


def public_page(forecast_url: str) -> str:
    """The address of the Public Advisory that is posted beside a Forecast/Advisory."""
    return forecast_url.replace("MIATCM", "MIATCP").replace("fstadv", "public")


def public_urls(storm: str, number: str, text: str) -> tuple[str | None, str, str]:
    """For a Forecast/Advisory: the storm's public page, and the archive's 19A and 19, say.

    Only the wire header of its `text` says which page is the storm's.
    """
    header, own = re.search(r"TCM(AT[1-5])", text), public_page(archive_url(storm, number))
    page = f"{SITE}/text/MIATCP{header[1]}.shtml" if header else None
    return page, own.replace("public", "public_a"), own


def _read_entry(entry: Any) -> Announcement | None:
    storm = str(entry.get("id")).strip().lower() if isinstance(entry, dict) else ""
    if not _STORM.fullmatch(storm):
        raise DataError("has no readable storm id")
    if not storm.startswith("al"):
        return None
    # The public advisory can be ahead of the forecast, or behind, so its number is a last resort.
    # A forecast that the feed leaves out may still be on the bin's page.
    forecast, public = entry.get("forecastAdvisory"), entry.get("publicAdvisory")
    product = public if forecast is None else forecast
    digits = isinstance(product, dict) and _NUMBER.fullmatch(str(product.get("advNum")).strip())
    if not digits:
        raise DataError(f"has no readable advisory number for {storm}")
    number = digits[1].zfill(3)

    # The address is built, never copied, so that no feed can send a request to another host.
    in_url = _BIN_IN_URL.search(str(product.get("url")))
    bin_name = in_url[1] if in_url else str(entry.get("binNumber")).strip().upper()
    page = f"{SITE}/text/MIATCM{bin_name}.shtml"
    return Announcement(
        storm,
        number,
        page if _BIN.fullmatch(bin_name) else archive_url(storm, number),
        has_forecast=forecast is not None,
        handed_over=isinstance(public, dict) and "/MIAWPC" in str(public.get("url")),
        written=str(product.get("fileUpdateTime") or ""),
    )
