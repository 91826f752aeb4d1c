"""The advice as Markdown, for Prefect's artifact."""

import re
from collections.abc import Iterator

from stormstock.reports.plan.markdown import accept_paragraphs, table, warnings_first
from stormstock.reports.storm.advice_words import alerts_in_order, headline
from stormstock.reports.storm.load_lists import load_lists, origin_table, run_table
from stormstock.reports.storm.need_met import need_table
from stormstock.reports.storm.tables import (
    figures,
    hold_table,
    last_truck_table,
    order_tables,
    outlook_tables,
)
from stormstock.reports.storm.times import ask_again, between_decisions, review, until_next_decision
from stormstock.reports.storm.winds_words import DISCLAIMER, heading, nhc_page, site_table
from stormstock.reports.tables import Table
from stormstock.results.storm import AdviceResult
from stormstock.text import in_markdown

# The page in reports/ has every row. Prefect's UI is slow with thousands.
_MOST_ROWS, _MOST_LOADS = 200, 40


def advice_markdown(
    result: AdviceResult, map_uri: str | None, accept_link: str | None = None
) -> str:
    """The warnings, the headline and the advice, and then the map and the figures behind them."""
    parts = [f"# {in_markdown(heading(result))}", f"**{in_markdown(' '.join(headline(result)))}**"]
    parts += accept_paragraphs(accept_link if result.to_order or result.shipments else None)
    leading = (hold_table(result), run_table(result), origin_table(result), *order_tables(result))
    for each in (*leading, need_table(result)):
        if each.rows:
            parts += _section(each)
    for each in outlook_tables(result):
        parts += _section(each)
    if map_uri:
        shows = "the trucks" if result.in_recovery else "the chance of winds"
        parts.append(f"![Map of {shows}]({map_uri})")
    for each in (site_table(result), figures(result)):
        if each.rows:
            parts += _section(each)
    if link := nhc_page(result):
        parts.append(f"[NHC's own advisories on this storm]({link})")
    ordered = result.replace(alerts=alerts_in_order(result))
    return warnings_first(ordered, *parts, result.basis, f"**{DISCLAIMER}**")


def moves_markdown(result: AdviceResult) -> str:
    """The warnings, the runs, the load lists, and the last safe trucks."""
    parts = [f"# {in_markdown(heading(result))}"]
    for each in (hold_table(result), run_table(result)):
        if each.rows:
            parts += _section(each)
    lists = load_lists(result)
    if between_decisions(result):
        parts.append(f"Nothing leaves {until_next_decision(result)}.")
    elif not lists:
        parts.append(f"No move is advised on this {review(result)}.")
    parts += ask_again(result)
    for each in lists[:_MOST_LOADS]:
        parts += _section(each)
    if more := lists[_MOST_LOADS:]:
        parts.append(f"**{len(more):,} more loads are on the page in the reports folder.**")
    if (trucks := last_truck_table(result)).rows:
        parts += _section(trucks)
    ordered = result.replace(alerts=alerts_in_order(result))
    return warnings_first(ordered, *parts, f"**{DISCLAIMER}**")


def _section(section: Table) -> Iterator[str]:
    yield f"## {in_markdown(section.title)}"
    if section.rows:
        yield table(section.header, section.plain_rows[:_MOST_ROWS])
    if more := section.rows[_MOST_ROWS:]:
        yield f"**{len(more):,} more are on the page in the reports folder.**"
    yield from map(_paragraph, section.notes)


def _paragraph(text: str) -> str:
    """A name such as "1. Rope" or "- Rope" would otherwise start a list."""
    return re.sub(r"^[-+0-9]", lambda first: f"&#{ord(first[0])};", in_markdown(text))
