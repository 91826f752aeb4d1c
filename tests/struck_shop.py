"""A shop whose demand lasts for days after a fictional storm, and the times of its reviews."""

from datetime import UTC, datetime, timedelta

from fictional_advisories import advisory_text
from processes import query

OVER_THE_SHOP = ((0, 27.9, -82.5, 90),)


def minutes_from_now(minutes=0):
    return datetime.now(UTC).replace(second=0, microsecond=0) + timedelta(minutes=minutes)


def write_shop(folder, *decisions, on_hand=0):
    """Its clocks show UTC, and it decides each day at the time of day of each of `decisions`."""
    folder.mkdir(exist_ok=True)
    files = {
        "sites.csv": "site,lat,lon\nTampa,27.9,-82.5\n",
        "surge.csv": "product,site,wind,mean\ntarp,*,ts,1000\n",
        "delivery.csv": "delivery,lead_time_hours\ntruck,24\n",
        "stormstock.toml": 'timezone = "UTC"\n[notify]\nblock = "webhook/ops"\n'
        "[plan]\npaths = 400\nscenarios = 8\n"
        f"[storm]\nclosed_hours = 0\nclosed_hours_hurricane = 0\n"
        f"decision_times = {[f'{each:%H:%M}' for each in decisions]}\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    recount(folder, on_hand)
    return folder


def recount(folder, on_hand):
    (folder / "products.csv").write_text(
        "product,unit_cost,shortage_cost,on_hand,needed_hours_before,demand_hours\n"
        f"tarp,4,40,{on_hand},0,120\n"
    )


def strike(issued, number=1, last=True, track=OVER_THE_SHOP):
    return advisory_text(f"al99{issued.year}", number, issued=issued, track=track, last=last)


def stored_times(folder):
    """The time that each stored advice is for, in order."""
    sql = "SELECT document ->> 'as_of' FROM internal.results WHERE kind = 'advice' ORDER BY 1"
    return [datetime.fromisoformat(time) for (time,) in query(folder, sql)]
