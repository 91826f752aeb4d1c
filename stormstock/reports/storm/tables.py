"""The advice as tables, the same in the terminal, in Prefect and on the page.

First come the buyer's orders and outlook, then the holds and last safe trucks, and last what has
changed since the previous advice.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta

from stormstock.reports.orders import NO_SUPPLIER, OrderLine, by_supplier, order_lines
from stormstock.reports.storm.advice_words import (
    TITLES,
    awaiting_shipments,
    doubt,
    groups,
    in_brief,
    in_packs,
    label,
    last_trucks,
    may_run_out,
    on_arrival,
    order_title,
    shortage_is_past,
    top_up,
    why_held,
    why_later,
    why_unsure,
)
from stormstock.reports.storm.loads import holds
from stormstock.reports.storm.times import decision_time, later_reviews, review
from stormstock.reports.storm.winds_words import day_and_hour, day_and_minute, end_of_hold, percent
from stormstock.reports.tables import Cell, Table
from stormstock.results.storm import (
    AdviceResult,
    ProductAdvice,
    ShipmentRow,
    SiteChances,
    SiteShortage,
)
from stormstock.text import counted, listed

_BETWEEN_ADVISORIES = timedelta(hours=6)
_MOST_PRODUCTS_A_SITE = 5

SHORTAGE_HEADINGS = ("Nothing sent", "After this advice", "With later shipments")
SHORTAGE_NOTE = (
    "Units short, on average over the ways the storm may go. "
    "What is bought for a depot helps only with later shipments."
)

LATER_TITLE = "Expected to follow, if nothing changes"
LATER_NOTE = (
    "Do not order or send these yet. Each review works them out again, on your latest news."
)

_MOST_NAMES = 30

# A smaller change in a site's chance of winds is not reported.
_CHANCE_CHANGE = 0.1


def order_tables(result: AdviceResult) -> list[Table]:
    """A table for each supplier."""
    return [
        Table(
            "order",
            f"{order_title(result)}"
            f"{'' if each.supplier == NO_SUPPLIER else f' from {each.supplier}'}"
            f": {each.spend:,.0f}",
            ("Product", "Units", "Arrives", "Cost"),
            [
                (
                    label(order),
                    Cell(f"{order.quantity:,}", in_packs(order.quantity, order)),
                    Cell(day_and_hour(order.arrives, result.timezone), _freight(order, result)),
                    f"{order.spend:,.0f}",
                )
                for order in each.orders
            ],
        )
        for each in by_supplier(order_lines(result))
    ]


def _freight(order: OrderLine, result: AdviceResult) -> str:
    where = f"at {result.site_label(order.to)}, " if order.to else ""
    how = f"{where}by {order.delivery}"
    return "; ".join(filter(None, [how, on_arrival(order), top_up(order)]))


def expectation_tables(result: AdviceResult) -> list[Table]:
    """What follows the orders: shortages, waits, closures, and the products with no order."""
    tables = (
        later_table(result),
        last_truck_table(result),
        _shortages(result),
        shortage_table(result),
        _waits(result),
        _closures(result),
        *_the_rest(result),
    )
    return [table for table in tables if table.rows or table.notes]


def later_table(result: AdviceResult) -> Table:
    """What is expected to follow, with a row for all that leaves a site or a supplier at a time."""
    products = {advice.product: advice for advice in result.advice}
    names, batches = result.product_names, defaultdict(list)
    for each in sorted(result.later_shipments, key=lambda each: each.leaves):
        batches[each.leaves, source(each, products[each.product], result)].append(each)

    def goods(batch: Sequence[ShipmentRow]) -> Cell:
        units: Counter[str] = Counter()
        for each in batch:
            units[each.product] += each.quantity
        sites = list(dict.fromkeys(result.site_label(each.to) for each in batch if each.to))
        what = listed([f"{count:,} of {names[name]}" for name, count in units.most_common()], 6)
        return Cell(what, f"to {listed(sites)}" if sites else None)

    rows = [
        (Cell(day_and_minute(leaves, result.timezone), f"from {origin}"), goods(batch))
        for (leaves, origin), batch in batches.items()
    ]
    return Table(
        "follow", LATER_TITLE, ("Load or order", "What"), rows, [LATER_NOTE] if rows else []
    )


def source(shipment: ShipmentRow, product: ProductAdvice, result: AdviceResult) -> str:
    """The site or the supplier that a shipment comes from."""
    if shipment.origin:
        return result.site_label(shipment.origin)
    return product.supplier or "the supplier"


def _shortages(result: AdviceResult) -> Table:
    at_risk = sorted(
        filter(may_run_out, result.advice), key=lambda advice: -(advice.chance_of_running_out or 0)
    )
    rows = [
        (label(advice), _units_short(advice), _chance(advice.chance_of_running_out))
        for advice in at_risk
    ]
    notes = [
        f"No order is advised of {_names(products)}{f', because {reason}' if reason else ''}."
        for reason, products in _by_reason(each for each in at_risk if each.action == "none")
    ]
    if rows:
        notes.append(
            "Units are averages over the ways the storm may go, if you follow this advice and "
            f"place the orders that {later_reviews(result)} call for."
        )
    title = "Ran short earlier" if rows and all(map(shortage_is_past, at_risk)) else "May run out"
    return Table("risk", title, ("Product", "Units short", "Chance"), rows, notes)


def _units_short(advice: ProductAdvice) -> Cell:
    if advice.expected_short is None:
        return Cell("not known")
    units = "<1" if advice.expected_short < 1 else _whole(advice.expected_short)
    wanted = f"of {_whole(advice.expected_demand)} wanted" if advice.expected_demand else None
    past = f"{_whole(advice.already_short)} already" if round(advice.already_short or 0) else None
    return Cell(units, "; ".join(filter(None, [wanted, past])) or None)


def shortages_by_site(result: AdviceResult) -> list[Sequence[SiteShortage]]:
    """Each site's shortages that round to a unit or more, with the greatest first."""
    sites = defaultdict(list)
    for each in sorted(result.shortages, key=lambda each: -each.before):
        if round(max(each.before, each.after, each.at_last)):
            sites[each.site].append(each)
    return list(sites.values())


def shortage_table(result: AdviceResult) -> Table:
    sites, names = shortages_by_site(result), result.product_names
    rows: list[Sequence[Cell | str]] = [
        (
            Cell(result.site_label(each.site), names.get(each.product, each.product)),
            *(f"{units:,.0f}" for units in (each.before, each.after, each.at_last)),
        )
        for site in sites
        for each in site[:_MOST_PRODUCTS_A_SITE]
    ]
    notes = [SHORTAGE_NOTE] if rows else []
    if left_out := sum(map(len, sites)) - len(rows):
        notes.append(f"The workbook also has {counted(left_out, 'smaller shortage')}.")
    return Table("short", "Shortages by site", ("Site", *SHORTAGE_HEADINGS), rows, notes)


def _waits(result: AdviceResult) -> Table:
    waiting = [advice for advice in result.advice if advice.action == "wait"]
    rows = [
        (
            label(advice),
            day_and_hour(advice.decide_by, result.timezone) or f"next {review(result)}",
            _whole(advice.ready_quantity),
            _chance(advice.chance_of_order),
        )
        for advice in sorted(waiting, key=lambda advice: advice.decide_by or result.time)
    ]
    header = ("Product", "Be ready by", "Likely order", "Chance of order")
    return Table("wait", TITLES["wait"], header, rows)


def _closures(result: AdviceResult) -> Table:
    def when(time: datetime | None, otherwise: str) -> str:
        return day_and_hour(time, result.timezone) or otherwise

    def basis(site: SiteChances) -> str:
        if site.closure_known:
            return "as you entered"
        # Once the winds have come, p34 is only the chance of more.
        begun = site.closed_from and site.closed_from <= result.time
        return "likely shut now" if begun else f"{percent(site.p34)} chance"

    closing = [
        site for site in result.sites if site.closed_until and site.closed_until > result.time
    ]
    rows = [
        (
            Cell(result.site_label(site.site), basis(site)),
            when(site.closed_from, "already"),
            when(site.closed_until, "not known"),
        )
        for site in sorted(closing, key=lambda site: site.closed_from or result.time)
    ]
    return Table("closures", "Sites likely to be shut", ("Site", "From", "Until"), rows)


def _the_rest(result: AdviceResult) -> Iterable[Table]:
    """The products that have no figures to show, named together by their kind of advice."""
    for group in groups(result):
        if group.kind == "not_assessed":
            notes = [
                f"{_names(products)} may run out without warning: {reason}."
                for reason, products in _by_reason(group.advice)
            ]
        elif group.kind == "move":
            notes = [f"For {_names(group.advice)}, send the loads and buy nothing now."]
        elif group.kind == "unsure":
            notes = [f"{_names(group.advice)} may still run out, because {why_unsure(result)}."]
        elif group.kind == "later":
            notes = [f"For {_names(group.advice)}, {why_later(result)}."]
        elif group.kind == "none":
            notes = [f"The chance of running out is under 1% for {_names(group.advice)}."]
            awaiting = awaiting_shipments(result)
            if held := [each for each in group.advice if each.product in awaiting]:
                notes.append(f"That counts on later moves of {_names(held)}.")
        else:
            continue
        yield Table(group.kind, group.title, (), [], notes)


def site_shares(result: AdviceResult) -> Table:
    """Where each order is likely to be wanted."""
    rows = [
        (label(order), _shares(order, result)) for order in result.to_order if order.site_shares
    ]
    return Table("shares", "Where the orders are likely to be wanted", ("Product", "Units"), rows)


def _shares(order: ProductAdvice, result: AdviceResult) -> str:
    """As in "Tampa 120, Miami 40, elsewhere 5"."""
    parts = [(result.site_label(each.site), each.quantity) for each in order.site_shares]
    parts.append(("elsewhere", order.quantity - sum(units for _, units in parts)))
    return ", ".join(f"{site} {units:,}" for site, units in parts if units)


def figures(result: AdviceResult) -> Table:
    """The costs and chances behind the advice on each product that was assessed."""
    rows = [
        (
            label(advice),
            _whole(advice.cost_now),
            _whole(advice.cost_waiting),
            "not known"
            if doubt(result) and not may_run_out(advice)
            else _chance(advice.chance_of_running_out),
            _chance(advice.chance_too_late),
        )
        for group in groups(result)
        for advice in group.advice
        if group.kind != "not_assessed"
    ]
    note = (
        "The costs are those expected of this storm if you order now, and if you wait. "
        "Stock that is left over counts as a credit, so a cost may be below zero. The chances "
        "are of running out, and of an order arriving too late, if you follow the advice."
    )
    header = ("Product", "Cost now", "Cost waiting", "Runs out", "Too late")
    return Table("figures", "Expected costs and chances", header, rows, [note])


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
        f"{why_held(result)} The times are for the start of loading. A truck from elsewhere may "
        "have to wait longer. Road closures and evacuation orders come first."
    )
    return Table("hold", "Trucks on hold", ("To", "Hold until about"), rows, [note] if rows else [])


def last_truck_table(result: AdviceResult) -> Table:
    """How long stock can be held back from each threatened site."""

    def leaves(time: datetime) -> Cell:
        when = day_and_hour(time, result.timezone)
        if time < decision_time(result):
            return Cell(when, "before your next decision")
        urgent = time < (result.next_review or result.time + _BETWEEN_ADVISORIES)
        return Cell(when, f"before the next {review(result)}" if urgent else None)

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
    note = "A truck that starts loading later may meet the winds, or find a site shut."
    notes = [note] if rows else []
    return Table("trucks", "Last safe trucks", ("To", "34 kt", "Start loading by"), rows, notes)


def changes_since(earlier: AdviceResult, result: AdviceResult) -> Table:
    """The products whose advice changed, with notes on the storm, the sites and the files."""
    before, after = in_brief(earlier), in_brief(result)
    actions = {advice.product: advice.action for advice in earlier.advice}
    ranked = [advice for group in groups(result) for advice in group.advice]
    # A change of action is listed before a change of quantity.
    ranked.sort(key=lambda advice: advice.action == actions.get(advice.product))
    rows = [
        (label(advice), was, now)
        for advice in ranked
        if (was := before.get(advice.product, "not listed")) != (now := after[advice.product])
    ]
    notes = list(_notes(earlier, result))
    if not rows:
        notes.append("The advice on every product is the same.")
    title = f"What changed since advisory {earlier.advisory}"
    if earlier.in_recovery or earlier.time != earlier.issued or earlier.advisory == result.advisory:
        title = f"What changed since {day_and_minute(earlier.time, result.timezone)}"
    return Table("changes", title, ("Product", "Was", "Now"), rows, notes)


def _notes(earlier: AdviceResult, result: AdviceResult) -> Iterator[str]:
    # In the recovery a chance falls because the winds have been, which is no good news.
    if not result.in_recovery and earlier.issued != result.issued:
        yield from _wind_notes(earlier, result)
    if edited := result.files_edited_since(earlier):
        yield f"Files edited, added or removed: {listed(edited, 8)}."
    elif result.in_recovery:
        yield "None of your files has changed, so this rests on no fresh counts or needs."


def _wind_notes(earlier: AdviceResult, result: AdviceResult) -> Iterator[str]:
    moved = "stayed at" if earlier.wind_kt == result.wind_kt else f"went from {earlier.wind_kt} to"
    since = day_and_hour(earlier.issued, result.timezone)
    yield f"Since {since}, the storm's winds {moved} {result.wind_kt} kt."

    before = {site.site: site.p34 for site in earlier.sites}
    moves = [(site, before[site.site]) for site in result.sites if site.site in before]
    moves.sort(key=lambda move: -abs(move[0].p34 - move[1]))
    for verb, sign in (("rose", 1), ("fell", -1)):
        if sites := [
            f"{result.site_label(site.site)} ({percent(was)} to {percent(site.p34)})"
            for site, was in moves
            if sign * (site.p34 - was) >= _CHANCE_CHANGE
        ]:
            yield f"The chance of tropical-storm winds {verb} at {listed(sites)}."


def _by_reason(products: Iterable[ProductAdvice]) -> list[tuple[str | None, list[ProductAdvice]]]:
    reasons = defaultdict(list)
    for advice in products:
        reasons[advice.reason].append(advice)
    return list(reasons.items())


def _names(products: Iterable[ProductAdvice]) -> str:
    return listed([str(label(advice)) for advice in products], _MOST_NAMES)


def _whole(number: float | None) -> str:
    return "" if number is None else f"{round(number):,}"


def _chance(chance: float | None) -> str:
    return "" if chance is None else percent(chance)
