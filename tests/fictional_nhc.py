"""A stand-in for NHC's site, written as a mirror folder.

nhc = Nhc(folder)
nhc.issue(advisory_text(number=1))
with serve(folder) as server:
    poll(project, Downloader(server.url))
"""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

from fictional_advisories import as_page
from fictional_bulletins import outlook_kmz, outlook_text, public_text

from stormstock.files import write_whole

HOST = "www.nhc.noaa.gov"


class Nhc:
    """Starts with no storms. `folder` is the mirror, and `site` the root of NHC's pages in it."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.site = self.folder / HOST
        self._storms = {}
        self._unposted = {}
        self._garbled = False
        self._write_feed()
        self.issue_outlook(issued=datetime.now(UTC))

    def issue_outlook(self, *waves, issued, drawn=True):
        """Publish an outlook and, if it is `drawn`, its map."""
        page = as_page(outlook_text(*waves, issued=issued))
        write_whole(self.site / "text/MIATWOAT.shtml", page.encode())
        if drawn:
            write_whole(self.site / "xgtwo/gtwo_atl.kmz", outlook_kmz(*waves, issued=issued))

    def issue_public(self, text):
        """Publish a Public Advisory, on its storm's page and in the archive."""
        storm, number = _storm_and_number(text.upper())
        kind = "public_a" if "Intermediate" in text else "public"
        archived = f"archive/{storm[4:]}/{storm[:4]}/{storm}.{kind}.{number}.shtml"
        for path in (archived, f"text/MIATCP{self._bin_for(storm)}.shtml"):
            write_whole(self.site / path, as_page(text).encode())

    def issue(self, text, *, lag=False):
        """Publish an advisory, and a Public Advisory with no warnings.

        With `lag`, the advisory's page and the archive wait for `catch_up`.
        """
        storm, number = _storm_and_number(text)
        bin_name = self._bin_for(storm)
        page = f"text/MIATCM{bin_name}.shtml"
        for path in (f"archive/{storm[4:]}/{storm[:4]}/{storm}.fstadv.{number}.shtml", page):
            self._unposted[path] = text
            if not lag:
                self._post(path)
        self._storms[storm] = {
            "id": storm,
            "binNumber": bin_name,
            "publicAdvisory": {"advNum": number},
            "forecastAdvisory": {"advNum": number, "url": f"https://{HOST}/{page}"},
        }
        if time := re.search(r"\d{4} UTC \w{3} \w{3} \d\d \d{4}", text):
            issued = datetime.strptime(f"{time[0]} Z", "%H%M UTC %a %b %d %Y %z")
            self.issue_public(public_text(storm, str(int(number)), issued, {}, {}))
        self._write_feed()

    def issue_intermediate(self, storm):
        """Move the public advisory on, with no new forecast."""
        entry = self._storms[storm]
        entry["publicAdvisory"]["advNum"] = entry["forecastAdvisory"]["advNum"] + "A"
        self._write_feed()

    def drop_forecast(self, storm):
        """List a storm with a null forecast advisory."""
        self._storms[storm]["forecastAdvisory"] = None
        self._write_feed()

    def hand_over(self, storm, number):
        """Announce an advisory of the Weather Prediction Center's, which is never posted."""
        entry = self._storms[storm]
        entry["forecastAdvisory"]["advNum"] = f"{number:03}"
        url = f"https://{HOST}/text/MIAWPC{entry['binNumber']}.shtml"
        entry["publicAdvisory"] = {"advNum": f"{number:03}", "url": url}
        self._write_feed()

    def catch_up(self, *, archive_only=False):
        """Post the pages that lag."""
        for path in list(self._unposted):
            if path.startswith("archive/") or not archive_only:
                self._post(path)

    def retire(self, storm):
        """Take a storm out of the feed. Its page stays until another storm takes the bin."""
        del self._storms[storm]
        self._write_feed()

    def garble(self):
        """Cut the feed short, until `mend`."""
        self._garbled = True
        self._write_feed()

    def mend(self):
        self._garbled = False
        self._write_feed()

    def _bin_for(self, storm):
        """Its own bin, else the first free one, else that of the oldest storm, which must go."""
        if storm in self._storms:
            return self._storms[storm]["binNumber"]
        basin = storm[:2].upper().replace("AL", "AT")
        bins = [f"{basin}{digit}" for digit in range(1, 6)]
        owners = {e["binNumber"]: e["id"] for e in self._storms.values() if e["binNumber"] in bins}
        name = next((name for name in bins if name not in owners), None) or next(iter(owners))
        self._storms.pop(owners.get(name), None)
        return name

    def _post(self, path):
        write_whole(self.site / path, as_page(self._unposted.pop(path)).encode())

    def _write_feed(self):
        feed = json.dumps({"activeStorms": list(self._storms.values())}, indent=1).encode()
        sent = feed[: len(feed) // 2] if self._garbled else feed
        write_whole(self.site / "CurrentStorms.json", sent)


def _storm_and_number(text):
    """Not by the real reader, so that a test can publish a text which that one refuses."""
    storm, year = re.search(r"\b((?:AL|EP|CP)\d\d)(\d{4}|\d\d)\b", text).groups()
    if len(year) == 2:
        year = ("19" if year > "50" else "20") + year
    return storm.lower() + year, re.search(r"ADVISORY\s+NUMBER\s+(\d+)", text)[1].zfill(3)
