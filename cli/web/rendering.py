"""The pages' templates, which extend those of the saved reports, and their words."""

import re
from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from jinja2 import ChoiceLoader, PackageLoader, PrefixLoader
from markupsafe import Markup
from starlette.responses import HTMLResponse

from stormstock.inputs.project import Project
from stormstock.reports.differences import shown
from stormstock.reports.pages import TEMPLATES
from stormstock.reports.storm.winds_words import day_and_minute, issue_time
from stormstock.reports.tables import Cell
from stormstock.results.alerts import GRAVE, REMARKS, Alert
from stormstock.storage.uploads import SUFFIXES
from stormstock.text import counted, listed

# Results are written once, for the terminal too. Here their commands become what to click.
_WITHOUT_COMMANDS = {
    r"with `stormstock accept --result \S+`, and run again": "on its page, and work this out again",
    r"with `stormstock accept --run [\d ]+`, and run again\. For .* add --withdraw": (
        "on the page of that advice, and work this out again. Mark one that stayed as not sent"
    ),
    r"with `stormstock accept --withdraw [^`]*`": "under “Recorded earlier”",
    r"with --correct\b": "here",
    r"run `stormstock advise` again with `--as-of now --act-now`": (
        "tick “I can order and send now”, and work it out again"
    ),
    r"Run `stormstock advise` again with a connection.* as well": (
        "Work it out again once NHC can be reached"
    ),
    r"^Ask again after the next advisory": "New advice follows the next advisory",
    r"^Ask again at": "The next review is at",
    r"ask again with --as-of now": "work it out again",
    r"run stormstock plan --set cover_years=20": "try it as a what-if",
    r", and `stormstock check` lists the rest": "",
    r"^.*: the result rests on these guesses\..*": "Some of the figures behind this are guesses.",
    r"(Give a folder of advisories to|To follow the advice, give a folder) .*": (
        "NHC's archive does not have them, or cannot be reached from here."
    ),
    r"report a need in needs\.csv": "report a need",
    r"update on_hand and counted_on": "upload the count",
    r"closures in sites\.csv, and what sites need in needs\.csv": (
        "closures and what sites need, under Stock"
    ),
    r", or measure it with `stormstock calibrate SALES`": " under Stock",
    r"Start again in a new folder with --zip and your ZIP code, or with a store list [^.]*": (
        "Give your ZIP code, or add a store list"
    ),
    r"so --storm-only would keep none.*": "so none would be kept. Take the tick off.",
    r"`drill Katrina 2005` or .*": "Katrina 2005.",
    r"is no folder, and does not name a storm\..*": "does not name a storm. Try Katrina 2005.",
    r"pull once with --allow-shrink": "have whoever runs stormstock allow it",
    r"^--set (\S+: )?": "",
    r"^\S+, column space: trucks are": "Trucks are",
    r"^\S+, column space: lanes count": "Lanes count",
}
_COMMAND = re.compile("|".join(f"(?:{pattern})" for pattern in _WITHOUT_COMMANDS))
_REMEDIES = {
    "guessed_figures": ("Check the guesses", "/stock#figures"),
    "no_storm_demand": ("Give the storm demand", "/tables/surge"),
    "count_old": ("Upload a count", "/stock#upload"),
    "count_before_storm": ("Upload a count", "/stock#upload"),
    "stock_incomplete": ("Upload a count", "/stock#upload"),
    "no_space": ("Give their space", "/tables/product_details"),
    "no_demand": ("Give their demand", "/tables/product_details"),
}
_NEVER_FOLDED = (*GRAVE, "missing_advisories", "no_storm_demand", "storms_without_advisories")
_ON_A_FILE = re.compile(r"\w+\.(csv|xlsx?|toml)\b")
_SHORTEST_SENTENCE = 30
TABLE_TITLES = {
    "products": "Item list",
    "sites": "List of sites",
    "stock": "Stock by site",
    "sales": "Sales history",
    "open_orders": "Open orders",
    "suppliers": "Suppliers",
    "needs": "Sites' needs",
    "surge": "Storm demand",
    "delivery": "Freight in a storm",
    "prices": "Prices by month",
    "demand": "Demand by month",
    "lanes": "Lanes between sites",
    "product_details": "Product details",
    "site_details": "Site details",
    "stormstock": "Settings",
}


def without_commands(value: object) -> object:
    is_sentence = type(value) is str and len(value) > _SHORTEST_SENTENCE
    if is_sentence and _COMMAND.search(text := str(value)):
        for pattern, words in _WITHOUT_COMMANDS.items():
            text = re.sub(pattern, words, text)
        return text
    return value


def first_and_folded(alerts: Sequence[Alert], most: int) -> tuple[list[Alert], list[Alert]]:
    """The grave warnings and up to `most` others are shown. A remark on a file can be folded."""
    alerts = [each for each in alerts if each.code not in REMARKS]
    doubts = [e for e in alerts if e.code == "guessed_figures" or not _ON_A_FILE.match(e.message)]
    first = [each for each in alerts if each.code in _NEVER_FOLDED]
    first += [each for each in doubts if each not in first][:most]
    return first, [each for each in alerts if each not in first]


def remedy(alert: Alert) -> tuple[str, str] | None:
    """A link to where a warning can be dealt with."""
    if result := re.search(r"accept --result ([\w-]+)`", alert.message):
        return "Open it", f"/results/{result[1]}"
    if "report a need" in alert.message:
        return "Report a need", "/stock#need"
    return _REMEDIES.get(alert.code)


def table_names(tables: Sequence[str]) -> str:
    return listed([TABLE_TITLES.get(name, name).lower() for name in tables])


def from_now(time: datetime, now: datetime) -> str:
    """As in "in 3 hours" and "12 minutes ago"."""
    minutes = int(abs(time.timestamp() - now.timestamp()) // 60)
    if not minutes:
        return "now"
    hours, span = minutes // 60, counted(minutes, "minute")
    if hours:
        span = (
            f"{hours} h {minutes % 60} min"
            if hours < 10 and minutes % 60
            else counted(hours, "hour")
        )
    span = counted(hours // 24, "day") if hours >= 48 else span
    return f"in {span}" if time > now else f"{span} ago"


def as_typed(time: datetime, timezone: str) -> str:
    """The value of a field for a local time."""
    return f"{time.astimezone(ZoneInfo(timezone)):%Y-%m-%dT%H:%M}"


def products_to_choose(project: Project) -> list[tuple[str, str]]:
    named = ((e.name, str(Cell(e.name, e.description))) for e in project.products)
    return sorted(named, key=lambda each: each[1].casefold())


def categories_to_choose(project: Project) -> list[tuple[str, str]]:
    categories = {product.category for product in project.products if product.category}
    return [(each, f"All of the category {each}") for each in sorted(categories)]


def sites_to_choose(project: Project) -> list[tuple[str, str]]:
    named = ((site.name, project.site_label(site.name)) for site in project.sites)
    return sorted(named, key=lambda each: each[1].casefold())


def refusal(status: int, text: str) -> HTMLResponse:
    """A page that tells nothing of the project, for somebody who may not be let in."""
    page = Markup(
        '<!DOCTYPE html><html lang="en"><title>stormstock</title>'
        '<meta name="viewport" content="width=device-width">'
        "<main><h1>stormstock</h1><p>{}</p></main>"
    )
    return HTMLResponse(page.format(text), status)


_REPORTS = PackageLoader("stormstock.reports")
# A report's template that extends base.html gets this folder's, and so the pages' frame.
PAGES = TEMPLATES.overlay(
    loader=ChoiceLoader([PackageLoader("cli.web"), _REPORTS, PrefixLoader({"reports": _REPORTS})]),
    finalize=without_commands,
    auto_reload=False,
)
PAGES.globals = PAGES.globals | {
    "first_and_folded": first_and_folded,
    "SUFFIXES": SUFFIXES,
    "as_typed": as_typed,
    "counted": counted,
    "day_and_minute": day_and_minute,
    "from_now": from_now,
    "issue_time": issue_time,
    "listed": listed,
    "products_to_choose": products_to_choose,
    "categories_to_choose": categories_to_choose,
    "sites_to_choose": sites_to_choose,
    "remedy": remedy,
    "table_names": table_names,
    "shown": shown,
}
