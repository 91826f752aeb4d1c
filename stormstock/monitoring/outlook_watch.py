"""Follow NHC's outlook from poll to poll, and keep the latest for the pages to show."""

import hashlib
import math
from datetime import datetime
from pathlib import Path
from typing import Self

from pydantic import BaseModel

from stormstock.clock import HOUR
from stormstock.errors import DataError, InputError
from stormstock.files import STATE, read_or_forget, write_whole
from stormstock.inputs.folders import own_files
from stormstock.noaa.download import Downloader
from stormstock.noaa.outlook_sources import age_alerts, fetch_outlook, lacks_areas
from stormstock.noaa.outlook_text import WeatherOutlook
from stormstock.results.alerts import Alert
from stormstock.results.outlook import DisturbanceResult, OutlookResult
from stormstock.storage.inbox import Inbox

WATCHED = f"{STATE}/outlook.json"
_FORMS_WITHIN_DEGREES = 10.0
_OF_NHC = {"title", "chance_soon", "chance_later", "days", "text"}
_IF_DAMAGED = "The next poll reads the outlook afresh."


class Watched(BaseModel):
    """The latest outlook. It is safe to lose.

    Attributes:
        unread: Why the last poll could not read or publish one, if it could not.
        published: The `basis` of the last result that was stored and told.
    """

    outlook: WeatherOutlook | None = None
    map_alerts: tuple[Alert, ...] = ()
    unread: tuple[Alert, ...] = ()
    result: OutlookResult | None = None
    published: str = ""

    @classmethod
    def load(cls, folder: Path) -> Self:
        return read_or_forget(folder / WATCHED, cls.model_validate_json, _IF_DAMAGED) or cls()

    def save(self, folder: Path) -> None:
        write_whole(folder / WATCHED, self.model_dump_json().encode())

    def fetch(self, downloader: Downloader, now: datetime) -> None:
        """Ask NHC. A bad download never replaces a good one, nor an older outlook a newer."""
        try:
            new, map_alerts = fetch_outlook(downloader, now)
        except DataError as error:
            self.unread = (Alert("outlook_unread", str(error)),)
            return
        held, self.unread = self.outlook, ()
        # One with a garbled date far ahead must not shut out all that follow.
        if held and new.issued < held.issued <= max(now, new.issued) + 24 * HOUR:
            return
        if held and new.text == held.text and lacks_areas(new) and not lacks_areas(held):
            return
        self.outlook, self.map_alerts = new, tuple(map_alerts)

    def trouble(self, now: datetime) -> tuple[Alert, ...]:
        """Why what is held may not be NHC's latest."""
        return (*self.unread, *(age_alerts(self.outlook.issued, now) if self.outlook else ()))

    def basis(self, folder: Path) -> str:
        """It changes with the outlook, and with the planner's files."""
        stamps = [(path.name, path.stat().st_mtime_ns) for path in sorted(own_files(folder))]
        return hashlib.sha256(
            f"{self.model_dump_json(include={'outlook'})}{stamps}".encode()
        ).hexdigest()


def assess_watched(folder: Path, watched: Watched) -> tuple[OutlookResult, bytes | None]:
    """The result and its map. Files that cannot be read must not hide that a storm is forming."""
    # Imported here, since most polls find nothing new.
    from stormstock.inputs.load import load_project
    from stormstock.inputs.project import Project
    from stormstock.jobs.outlook import assess_outlook, draw_map

    assert watched.outlook
    alerts = watched.map_alerts
    try:
        project = load_project(folder)
    except InputError as fault:
        text = f"Your files cannot be read, so the outlook was not set against your sites. {fault}"
        project, alerts = Project(folder, ()), (Alert("outlook_unread", text), *alerts)
    result = assess_outlook(project, watched.outlook, alerts)
    return result, draw_map(project, result) if result.that_matter else None


def without_those_formed(folder: Path, result: OutlookResult) -> OutlookResult:
    """Until NHC's next outlook, a disturbance may be a storm whose first advisory has just come."""
    firsts = (
        e for e in Inbox(folder).entries() if e.number == "001" and e.issued_at >= result.issued
    )
    disturbances = list(result.disturbances)
    for storm in filter(None, (each.read() for each in firsts)):
        apart = {
            number: math.dist((each.lat, each.lon), (storm.lat, storm.lon))
            for number, each in enumerate(disturbances)
            if each.lat and each.lon and not each.has_advisories
        }
        if apart and apart[nearest := min(apart, key=apart.__getitem__)] <= _FORMS_WITHIN_DEGREES:
            said = disturbances[nearest].model_dump(include=_OF_NHC)
            disturbances[nearest] = DisturbanceResult(**said, has_advisories=True)
            result = result.replace(
                active_storms=(*result.active_storms, f"{storm.kind} {storm.name}")
            )
    return result.replace(disturbances=disturbances)
