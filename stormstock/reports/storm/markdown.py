"""The advice as Markdown, for Prefect's artifact."""

from stormstock.reports.markdown import answer_first, paragraph, section
from stormstock.reports.storm.advice_words import (
    alerts_in_order,
    loads_to_send,
    split_headline,
)
from stormstock.reports.storm.load_lists import load_lists, origin_table, run_table
from stormstock.reports.storm.need_met import need_table
from stormstock.reports.storm.official import lead_lines, official_tables
from stormstock.reports.storm.tables import (
    expectation_tables,
    figures,
    hold_table,
    last_truck_table,
    order_tables,
)
from stormstock.reports.storm.times import ask_again, between_decisions, review, until_next_decision
from stormstock.reports.storm.winds_words import DISCLAIMER, heading, nhc_page, site_table
from stormstock.results.storm import AdviceResult

# The page in reports/ has every row. Prefect's UI is slow with thousands.
_MOST_LOADS = 40


def advice_markdown(
    result: AdviceResult,
    map_uri: str | None,
    page: str | None = None,
    accept_link: str | None = None,
) -> str:
    """What to do, the warnings and the advice, and then the map and the figures behind them."""
    actions, remarks = split_headline(result)
    parts = [paragraph(" ".join(remarks))] if remarks else []
    leading = (hold_table(result), run_table(result), origin_table(result), *order_tables(result))
    for each in (*leading, need_table(result)):
        if each.rows:
            parts += section(each)
    for each in (*official_tables(result), *expectation_tables(result)):
        parts += section(each)
    if map_uri:
        shows = "the trucks" if result.in_recovery else "the chance of winds"
        parts.append(f"![Map of {shows}]({map_uri})")
    for each in (site_table(result), figures(result)):
        if each.rows:
            parts += section(each)
    if link := nhc_page(result):
        parts.append(f"[NHC's own advisories on this storm]({link})")
    ordered = result.replace(alerts=alerts_in_order(result))
    return answer_first(
        ordered,
        heading(result),
        actions,
        *parts,
        result.basis,
        f"**{DISCLAIMER}**",
        page=page,
        accept_link=accept_link if result.to_order or result.shipments else None,
        first=lead_lines(result),
    )


def moves_markdown(result: AdviceResult, page: str | None = None) -> str:
    """The warnings, the runs, the load lists, and the last safe trucks."""
    parts: list[str] = []
    for each in (hold_table(result), run_table(result)):
        if each.rows:
            parts += section(each)
    lists = load_lists(result)
    answer = loads_to_send(result) or [f"No move is advised on this {review(result)}."]
    if between_decisions(result):
        answer = [f"Nothing leaves {until_next_decision(result)}."]
    parts += ask_again(result)
    for each in lists[:_MOST_LOADS]:
        parts += section(each)
    if more := lists[_MOST_LOADS:]:
        parts.append(f"**{len(more):,} more loads are on the page in the reports folder.**")
    if (trucks := last_truck_table(result)).rows:
        parts += section(trucks)
    ordered = result.replace(alerts=alerts_in_order(result))
    return answer_first(
        ordered,
        heading(result),
        answer,
        *parts,
        f"**{DISCLAIMER}**",
        page=page,
        first=lead_lines(result),
    )
