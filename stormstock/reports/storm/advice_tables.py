"""The advice as tables, the same in the terminal, in Prefect and on the page."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from stormstock.reports.orders.storm_lines import OrderLine, order_lines
from stormstock.reports.orders.suppliers import NO_SUPPLIER, by_supplier
from stormstock.reports.storm.advice_words import (
    TITLES,
    awaiting_shipments,
    doubt,
    groups,
    in_packs,
    label,
    may_run_out,
    on_arrival,
    top_up,
    why_unsure,
)
from stormstock.reports.storm.dispatch_tables import last_truck_table, shortage_table
from stormstock.reports.storm.winds_words import day_and_hour, percent
from stormstock.reports.tables import Cell, Table
from stormstock.results.storm import AdviceResult, ProductAdvice, SiteChances
from stormstock.text import listed

_MOST_NAMES = 30


def order_tables(result: AdviceResult) -> list[Table]:
    """A table for each supplier."""
    return [
        Table(
            "order",
            f"{TITLES['order']}{'' if each.supplier == NO_SUPPLIER else f' from {each.supplier}'}"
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


def outlook_tables(result: AdviceResult) -> list[Table]:
    """What follows the orders: shortages, waits, closures, and the products with no order."""
    tables = (
        last_truck_table(result),
        _shortages(result),
        shortage_table(result),
        _waits(result),
        _closures(result),
        *_the_rest(result),
    )
    return [table for table in tables if table.rows or table.notes]


def site_shares(result: AdviceResult) -> Table:
    """Where each order is likely to be wanted."""
    rows = [
        (label(order), _shares(order, result)) for order in result.to_order if order.site_shares
    ]
    return Table("shares", "Where the orders are likely to be wanted", ("Product", "Units"), rows)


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
            "place the orders that later advisories call for."
        )
    return Table("risk", "May run out", ("Product", "Units short", "Chance"), rows, notes)


def _waits(result: AdviceResult) -> Table:
    waiting = [advice for advice in result.advice if advice.action == "wait"]
    rows = [
        (
            label(advice),
            day_and_hour(advice.decide_by, result.timezone) or "next advisory",
            _whole(advice.ready_quantity),
            _chance(advice.chance_of_order),
        )
        for advice in sorted(waiting, key=lambda advice: advice.decide_by or result.issued)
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
        begun = site.closed_from and site.closed_from <= result.issued
        return "likely shut now" if begun else f"{percent(site.p34)} chance"

    closing = [
        site for site in result.sites if site.closed_until and site.closed_until > result.issued
    ]
    rows = [
        (
            Cell(result.site_label(site.site), basis(site)),
            when(site.closed_from, "already"),
            when(site.closed_until, "not known"),
        )
        for site in sorted(closing, key=lambda site: site.closed_from or result.issued)
    ]
    return Table("closures", "Sites likely to be shut", ("Site", "From", "Until"), rows)


def _the_rest(result: AdviceResult) -> Iterable[Table]:
    """Products with no figures to show are named together."""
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
        elif group.kind == "none":
            notes = [f"The chance of running out is under 1% for {_names(group.advice)}."]
            awaiting = awaiting_shipments(result)
            if held := [each for each in group.advice if each.product in awaiting]:
                notes.append(f"That counts on later moves of {_names(held)}.")
        else:
            continue
        yield Table(group.kind, group.title, (), [], notes)


def _by_reason(products: Iterable[ProductAdvice]) -> list[tuple[str | None, list[ProductAdvice]]]:
    reasons = defaultdict(list)
    for advice in products:
        reasons[advice.reason].append(advice)
    return list(reasons.items())


def _names(products: Iterable[ProductAdvice]) -> str:
    return listed([str(label(advice)) for advice in products], _MOST_NAMES)


def _freight(order: OrderLine, result: AdviceResult) -> str:
    where = f"at {result.site_label(order.to)}, " if order.to else ""
    how = f"{where}by {order.delivery}"
    return "; ".join(filter(None, [how, on_arrival(order), top_up(order)]))


def _units_short(advice: ProductAdvice) -> Cell:
    if advice.expected_short is None:
        return Cell("not known")
    units = "<1" if advice.expected_short < 1 else _whole(advice.expected_short)
    wanted = f"of {_whole(advice.expected_demand)} wanted" if advice.expected_demand else None
    past = f"{_whole(advice.already_short)} already" if round(advice.already_short or 0) else None
    return Cell(units, "; ".join(filter(None, [wanted, past])) or None)


def _shares(order: ProductAdvice, result: AdviceResult) -> str:
    """As in "Tampa 120, Miami 40, elsewhere 5"."""
    parts = [(result.site_label(each.site), each.quantity) for each in order.site_shares]
    parts.append(("elsewhere", order.quantity - sum(units for _, units in parts)))
    return ", ".join(f"{site} {units:,}" for site, units in parts if units)


def _whole(number: float | None) -> str:
    return "" if number is None else f"{round(number):,}"


def _chance(chance: float | None) -> str:
    return "" if chance is None else percent(chance)
