"""A plan as Markdown for Prefect's artifacts."""

from datetime import datetime

from stormstock.noaa.sources import SOURCES
from stormstock.reports.markdown import answer_first, paragraph, section, table
from stormstock.reports.orders import SupplierOrder, by_supplier
from stormstock.reports.plan.season_tables import cash_sentence, month_words, season_tables
from stormstock.reports.plan.tables import (
    PROSPECTS_HEADER,
    PROSPECTS_NOTE,
    prospects_as_text,
    spend_sentence,
)
from stormstock.reports.tables import Cell, Table
from stormstock.results.alerts import REMARKS
from stormstock.results.plan import Order, PlanResult
from stormstock.text import counted, in_markdown

_MOST_ROWS = 50


def orders_markdown(
    plan: PlanResult, business: str, page: str | None = None, accept_link: str | None = None
) -> str:
    """The answer, the warnings, the binding limits, and each supplier's order."""
    sentences = [plan.summary, cash_sentence(plan), *(limit.sentence for limit in plan.limits)]
    return answer_first(
        plan,
        f"{business}: orders for {month_words(plan.month)}",
        [spend_sentence(plan)],
        *map(paragraph, sentences),
        *(part for each in by_supplier(plan.to_order) for part in section(_order_table(each))),
        page=page,
        accept_link=accept_link if plan.to_order else None,
    )


def orders_in_brief(plan: PlanResult, business: str, link: str | None) -> str:
    """One line for above the table of orders, where Prefect shows text either huge or grey."""
    warnings = [each for each in plan.alerts if each.code not in REMARKS]
    parts = [
        f"**{in_markdown(business)}, {month_words(plan.month)}: {spend_sentence(plan)}**",
        f"Read its {counted(len(warnings), 'warning')} first." * bool(warnings),
        f"[Open the orders]({link})" * bool(link),
    ]
    return " ".join(filter(None, parts))


def _order_table(order: SupplierOrder[Order]) -> Table:
    rows = [
        (Cell(e.product, e.description), f"{e.quantity:,}", f"{e.spend:,.0f}", e.due)
        for e in order.orders
    ]
    title = f"{order.supplier}: {order.spend:,.0f}"
    return Table("order", title, ("Product", "Units", "Spend", "Arrives"), rows)


def outlook_markdown(plan: PlanResult, page: str | None = None) -> str:
    """The forecast beside climatology, and what the plan is expected to cost."""
    forecast, tree = plan.forecast, plan.tree
    distributions = (forecast.probabilities, forecast.climatology)
    chances = [
        (f"{count} or more", *(f"{sum(each[count:]):.0%}" for each in distributions))
        for count in range(1, 7)
    ]
    costs = [
        ("This plan", f"{plan.expected_cost:,.0f} ± {plan.standard_error:,.0f}"),
        ("This plan, in the worst tenth of seasons", f"{plan.worst_tenth_cost:,.0f}"),
        ("Planning for mean demand", f"{plan.mean_demand_cost:,.0f}"),
        ("Knowing demand in advance", f"{plan.foresight_cost:,.0f}"),
    ]
    money = [
        part
        for each in (amounts.as_text() for amounts in season_tables(plan).values())
        for part in (
            f"## {each.title}",
            in_markdown(" ".join(each.notes)),
            table(each.header, each.plain_rows[:_MOST_ROWS]),
        )
    ]
    return answer_first(
        plan,
        f"The {plan.season} season, as of {plan.as_of}",
        [cash_sentence(plan)] if plan.cash else [],
        in_markdown(plan.summary),
        table(("U.S. hurricane landfalls", "Forecast", "Climatology"), chances),
        "The climate indices have little skill, so the forecast stays close to climatology.",
        *money,
        "## Cost and shortages",
        table(("Cost of the season, less what leftovers are worth", "On fresh paths"), costs),
        table(PROSPECTS_HEADER, prospects_as_text(plan)[:_MOST_ROWS]),
        PROSPECTS_NOTE,
        f"{tree.paths:,} sampled seasons were reduced to a tree of {tree.nodes} nodes. "
        f"That adds {tree.reduction_loss:,.0f} to the expected cost.",
        page=page,
    )


def sources_markdown(plan: PlanResult, now: datetime) -> str:
    """The public files behind a plan, and their age."""
    rows = [
        (
            SOURCES[file.name].title,
            f"{file.last:%Y-%m}",
            f"{counted((now - file.checked_at).days, 'day')} ago",
            file.url,
            file.sha256[:12],
        )
        for file in plan.sources
    ]
    origin = "the bundled fit" if plan.source == "bundled" else "the warehouse"
    header = ("Source", "Data up to", "Last found current", "Address", "SHA-256")
    return answer_first(plan, f"Data behind the plan, from {origin}", [], table(header, rows))
