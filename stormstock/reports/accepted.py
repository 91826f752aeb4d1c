"""The orders that an acceptance added, for the terminal and for Prefect's artifact."""

from stormstock.reports.plan.markdown import table, warnings_first
from stormstock.reports.storm.winds_words import issue_time
from stormstock.reports.tables import Cell
from stormstock.results.accept import AcceptedOrder, AcceptResult
from stormstock.text import in_markdown


def accepted_table(outcome: AcceptResult) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """The header and the rows."""
    by_site = any(order.to for order in outcome.added)
    rows = [
        (
            str(Cell(order.product, order.description)),
            f"{order.quantity:,}",
            *(_route(order, outcome) if by_site else ()),
            _arrival(order, outcome.timezone),
            order.storm or "",
        )
        for order in outcome.added
    ]
    places = ("From", "To") if by_site else ()
    return ("Product", "Quantity", *places, "Arrives", "Storm"), rows


def accepted_markdown(outcome: AcceptResult) -> str:
    """The warnings, what was done, and the rows."""
    rows = [table(*accepted_table(outcome))] if outcome.added else []
    return warnings_first(outcome, "# Accepted orders", *map(in_markdown, outcome.messages), *rows)


def _route(order: AcceptedOrder, outcome: AcceptResult) -> tuple[str, str]:
    origin = outcome.site_label(order.origin) if order.origin else "Supplier"
    return origin, outcome.site_label(order.to) if order.to else ""


def _arrival(order: AcceptedOrder, timezone: str) -> str:
    # A monthly order has only a date, which a local time would turn into the day before.
    return issue_time(order.arrives, timezone) if order.storm else f"{order.arrives:%a %d %b %Y}"
