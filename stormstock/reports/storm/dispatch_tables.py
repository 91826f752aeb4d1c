"""What a dispatcher reads: the load lists, each site's shortages, and the last safe trucks."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

from stormstock.reports.storm.advice_words import departure, in_packs, label, last_trucks
from stormstock.reports.storm.loads import Load, holds, loads, route_label
from stormstock.reports.storm.winds_words import day_and_hour, day_and_minute, end_of_hold, percent
from stormstock.reports.tables import Cell, Table
from stormstock.results.storm import AdviceResult, SiteShortage
from stormstock.text import counted

_BETWEEN_ADVISORIES = timedelta(hours=6)
_MOST_PRODUCTS_A_SITE = 5


def load_lists(result: AdviceResult) -> list[Table]:
    """A table for each load, whose one note says when it goes, its space and its cost."""
    products = {advice.product: advice for advice in result.advice}
    return [
        Table(
            "move",
            load_title(load, result),
            ("Product", "Units", "Space"),
            [
                (
                    label(products[each.product]),
                    Cell(f"{each.quantity:,}", in_packs(each.quantity, products[each.product])),
                    _space(each.space),
                )
                for each in load.shipments
            ],
            [load_terms(load, result)],
        )
        for load in loads(result)
    ]


def load_title(load: Load, result: AdviceResult) -> str:
    return f"Load {load.number}: {route_label(load.route, result)}"


def load_terms(load: Load, result: AdviceResult) -> str:
    terms = (
        f"Leaves {departure(load, result)}, "
        f"arrives {day_and_minute(load.arrives, result.timezone)}. "
        f"Space {_space(load.space)}, lane cost {load.cost:,.0f}."
    )
    caution = load_caution(load, result)
    return f"{terms} {caution}" if caution else terms


def load_caution(load: Load, result: AdviceResult) -> str | None:
    """A load that leaves later waits for its goods, its road or its site. Its road may close."""
    cautions = ["Do not leave earlier."] if load.leaves > result.issued else []
    if last := load.shipments[0].leaves_by:
        cautions.append(f"Do not leave after {day_and_minute(last, result.timezone)}.")
    return " ".join(cautions) or None


def origin_table(result: AdviceResult) -> Table:
    """How much each site has to send, for booking trucks."""
    origins = defaultdict(list)
    for load in loads(result):
        origins[load.origin].append(load)
    rows = [
        (
            result.site_label(origin),
            f"{len(sent):,}",
            _space(sum(load.space for load in sent)),
            f"{sum(load.cost for load in sent):,.0f}",
        )
        for origin, sent in origins.items()
    ]
    header = ("From", "Loads", "Space", "Lane cost")
    return Table("move", "Loads to send, the most valuable first", header, rows)


def hold_table(result: AdviceResult) -> Table:
    """When trucks are likely to be able to leave again, for each site that is cut off."""
    rows = [
        (
            result.site_label(site.site),
            Cell(
                end_of_hold(time, result),
                site.held_from and f"from {result.site_label(site.held_from)}",
            ),
        )
        for time, site in holds(result)
    ]
    note = (
        "A truck that left sooner could meet tropical-storm winds, or find a site shut. One from "
        "elsewhere may have to wait longer. Road closures and evacuation orders come first."
    )
    return Table("hold", "Trucks on hold", ("To", "Hold until about"), rows, [note] if rows else [])


def last_truck_table(result: AdviceResult) -> Table:
    """How long stock can be held back from each threatened site."""

    def leaves(time: datetime) -> Cell:
        urgent = time < result.issued + _BETWEEN_ADVISORIES
        when = day_and_hour(time, result.timezone)
        return Cell(when, "before the next advisory" if urgent else None)

    rows = [
        (
            Cell(
                result.site_label(site.site),
                site.last_truck_from and f"from {result.site_label(site.last_truck_from)}",
            ),
            percent(site.p34),
            leaves(time),
        )
        for time, site in last_trucks(result)
    ]
    notes = ["A truck that leaves later may meet the winds, or find a site shut."] if rows else []
    return Table("trucks", "Last safe trucks", ("To", "34 kt", "Leaves by"), rows, notes)


SHORTAGE_HEADINGS = ("Nothing sent", "After this advice", "With later shipments")
SHORTAGE_NOTE = (
    "Units short, on average over the ways the storm may go. "
    "What is bought for a depot helps only with later shipments."
)


def shortages_by_site(result: AdviceResult) -> list[Sequence[SiteShortage]]:
    """Each site's shortages of a unit or so and more, with the greatest first."""
    sites = defaultdict(list)
    for each in sorted(result.shortages, key=lambda each: -each.before):
        if round(max(each.before, each.after, each.at_last)):
            sites[each.site].append(each)
    return list(sites.values())


def shortage_table(result: AdviceResult) -> Table:
    sites = shortages_by_site(result)
    rows: list[Sequence[Cell | str]] = [
        (
            Cell(result.site_label(each.site), each.product),
            *(f"{units:,.0f}" for units in (each.before, each.after, each.at_last)),
        )
        for site in sites
        for each in site[:_MOST_PRODUCTS_A_SITE]
    ]
    notes = [SHORTAGE_NOTE] if rows else []
    if left_out := sum(map(len, sites)) - len(rows):
        notes.append(f"The workbook also has {counted(left_out, 'smaller shortage')}.")
    return Table("short", "Shortages by site", ("Site", *SHORTAGE_HEADINGS), rows, notes)


def _space(space: float) -> str:
    return "<0.1" if 0 < space < 0.1 else f"{space:,.1f}"
