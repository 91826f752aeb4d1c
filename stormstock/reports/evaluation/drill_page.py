"""A drill's page: the answer, a map each way, and then the story day by day."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

from stormstock.hazard.wind.field import CLASS_FLOORS_KT
from stormstock.noaa.sources import SOURCES
from stormstock.reports.evaluation import drill as words
from stormstock.reports.figures import data_uri
from stormstock.reports.maps.drill_map import drill_map
from stormstock.reports.pages import TEMPLATES, Context
from stormstock.results.drill import DrillDay, DrillResult, DrillShipment, DrillShortage
from stormstock.text import counted, day_and_month, listed

_PRODUCTS_NAMED, _SITES_NAMED = 12, 6


class _Lack(NamedTuple):
    """What a site went without, with the advice and with no action."""

    site: str
    short: list[str]
    short_no_action: list[str]


@dataclass(frozen=True)
class _Entry:
    """What the page says of a day or, where nothing happens but shortages, of several in a row.

    Attributes:
        sent: For each trip, its way and its load. `sending` sums them up.
        short: What each site went without. `lacking` sums that up.
    """

    heading: str
    strength: str
    news: Sequence[str]
    ordered: Sequence[str]
    spend: float
    sent: Sequence[tuple[str, list[str]]]
    sending: str
    transport: float
    short: Sequence[_Lack]
    lacking: str
    cost: float
    cost_no_action: float


def drill_page(drill: DrillResult) -> str:
    """One file, with its maps inside it."""
    return TEMPLATES.get_template("drill.html").render(drill_context(drill))


def drill_context(drill: DrillResult) -> Context:
    ways, entries = (False, True) if drill.shipments else (True,), list(_entries(drill))
    return {
        "document": drill,
        "words": words,
        "sources": SOURCES,
        "maps": [(idle, data_uri(drill_map(drill, no_action=idle))) for idle in ways],
        "days": entries,
        "worst_day": max((max(each.cost, each.cost_no_action) for each in entries), default=0),
        "without": _by_site(drill, drill.shortages),
    }


def _entries(drill: DrillResult) -> Iterator[_Entry]:
    zone, leaving = ZoneInfo(drill.timezone), defaultdict(list)
    for each in drill.shipments:
        leaving[each.leaves.astimezone(zone).date()].append(each)
    news = {day.day: list(_news(drill, day.day, zone)) for day in drill.days}

    def kind(day: DrillDay) -> date | bool:
        return day.day if news[day.day] or leaving[day.day] else bool(day.shortages)

    for days in (list(group) for _, group in groupby(drill.days, kind)):
        first, shipments = days[0].day, leaving[days[0].day]
        short = _by_site(drill, [row for day in days for row in day.shortages])
        if not (short or news[first] or shipments):
            continue
        transfers = [each for each in shipments if each.origin]
        trips = list(_trips(drill, transfers, zone))
        ends = _named(drill, list(dict.fromkeys(each.to or "" for each in transfers)))
        bounds = dict.fromkeys([first, days[-1].day])
        yield _Entry(
            heading=" to ".join(f"{day:%A} {day_and_month(day)}" for day in bounds),
            strength="" if days[1:] else _strength(drill, first, zone),
            news=news[first],
            ordered=_amounts([(s.product, s.quantity) for s in shipments if not s.origin]),
            spend=days[0].spend,
            sent=trips,
            sending=f"{counted(len(trips), 'load')} to {ends}",
            transport=days[0].transport,
            short=short,
            lacking=_lacking(drill, short),
            cost=sum(day.shortage_cost for day in days),
            cost_no_action=sum(day.shortage_cost_no_action for day in days),
        )


def _strength(drill: DrillResult, day: date, zone: ZoneInfo) -> str:
    """As in "Ida: category 4", at its strongest that day."""
    phrases = []
    for storm in drill.storms:
        if winds := [p.wind_kt for p in storm.track if p.time.astimezone(zone).date() == day]:
            level = sum(max(winds) >= floor for floor in CLASS_FLOORS_KT)
            kind = ("below storm force", "tropical storm", f"category {level - 1}")[min(level, 2)]
            phrases.append(f"{storm.name}: {kind}")
    return "; ".join(phrases)


def _news(drill: DrillResult, day: date, zone: ZoneInfo) -> Iterator[str]:
    def is_today(time: datetime | None) -> bool:
        return time is not None and time.astimezone(zone).date() == day

    for storm in drill.storms:
        if is_today(storm.first_advisory):
            yield f"The first advisory on {storm.name} comes in."
        came = {wind: list[str]() for wind in reversed(words.WINDS)}
        for each in (each for each in storm.winds if is_today(each.arrives)):
            came[each.wind].append(each.site)
        near = came.pop("near")
        if reached := [f"{_named(drill, s)} ({words.WINDS[w]})" for w, s in came.items() if s]:
            shut = [each for each in storm.winds if each.reopens and is_today(each.arrives)]
            closing = f" {counted(len(shut), 'site')} shut{'s' * (len(shut) == 1)}." * bool(shut)
            yield f"{storm.name} reaches {'; '.join(reached)}.{closing}"
        if near:
            yield f"{storm.name} passes near {_named(drill, near)}."
        if reopened := [each.site for each in storm.winds if is_today(each.reopens)]:
            yield f"{_named(drill, reopened)} reopen{'' if reopened[1:] else 's'}."


def _trips(
    drill: DrillResult, transfers: Sequence[DrillShipment], zone: ZoneInfo
) -> Iterator[tuple[str, list[str]]]:
    """A run of a site's own truck, or else all that leaves one site for another at one time."""
    trips = defaultdict(list)
    for each in sorted(transfers, key=lambda each: (each.leaves, each.arrives)):
        trips[each.leaves, each.origin, each.storm, each.run or each.to].append(each)
    for (leaves, origin, _, _), lines in trips.items():
        stops = _named(drill, list(dict.fromkeys(each.to or "" for each in lines)))
        way = f"{drill.site_label(origin or '')} to {stops}"
        load = _amounts([(each.product, each.quantity) for each in lines])
        yield f"{leaves.astimezone(zone):%H:%M}, {way}", load


def _by_site(drill: DrillResult, rows: Sequence[DrillShortage]) -> list[_Lack]:
    """The sites that went without a whole unit either way, the worst hit first."""
    own, cost = defaultdict(list), {s.site: s.shortage_cost_no_action for s in drill.sites}
    for row in sorted(rows, key=lambda row: -cost[row.site]):
        own[row.site].append(row)
    found = []
    for site, lines in own.items():
        acted = _amounts([(each.product, each.wanted - each.met) for each in lines])
        idle = _amounts([(each.product, each.wanted - each.met_no_action) for each in lines])
        if acted or idle:
            found.append(_Lack(drill.site_label(site), acted, idle))
    return found


def _lacking(drill: DrillResult, lacks: Sequence[_Lack]) -> str:
    if not drill.shipments:
        return listed([each.site for each in lacks], _SITES_NAMED)
    acted, idle = sum(bool(e.short) for e in lacks), sum(bool(e.short_no_action) for e in lacks)
    return (
        f"{counted(acted, 'site') if acted else 'no site'} with the advice, {idle:,} with no action"
    )


def _named(drill: DrillResult, sites: Sequence[str]) -> str:
    return listed([drill.site_label(site) for site in sites], _SITES_NAMED)


def _amounts(units: Sequence[tuple[str, float]]) -> list[str]:
    """As in "1,200 × Tarp", the most first."""
    totals = defaultdict[str, float](float)
    for product, each in units:
        totals[product] += each
    ranked = sorted(totals.items(), key=lambda pair: -pair[1])
    amounts = [
        f"{words.amount(total)}\xa0×\xa0{product}" for product, total in ranked if round(total)
    ]
    if rest := amounts[_PRODUCTS_NAMED:]:
        amounts[_PRODUCTS_NAMED:] = [counted(len(rest), "more product")]
    return amounts
