"""The advice as Markdown, for Prefect's artifact."""

import re
from collections.abc import Sequence

from stormstock.reports.plan.markdown import table, warnings_first
from stormstock.reports.storm import advice_words
from stormstock.reports.storm.winds_words import (
    DISCLAIMER,
    SITE_HEADER,
    SITE_TITLE,
    heading,
    site_rows,
)
from stormstock.results.storm import AdviceResult
from stormstock.text import in_markdown

# The page in reports/ has every row. Prefect's UI is slow with thousands.
_MOST_ROWS = 200


def advice_markdown(result: AdviceResult, map_uri: str | None) -> str:
    """The warnings, a sentence for each product, and then the map and the figures behind them."""
    parts = [f"# {in_markdown(heading(result))}"]
    for group in advice_words.groups(result):
        lines = [f"- {_item(advice.sentence)}" for advice in group.advice[:_MOST_ROWS]]
        parts += [f"## {group.title}", "\n".join(lines), *_left_out(group.advice)]
    if map_uri:
        parts.append(f"![Map of the chance of winds]({map_uri})")
    if sites := site_rows(result):
        parts += [f"## {SITE_TITLE}", table(SITE_HEADER, sites[:_MOST_ROWS]), *_left_out(sites)]
    if figures := advice_words.figure_rows(result):
        parts += ["## Expected costs and chances", advice_words.FIGURE_NOTE]
        parts += [table(advice_words.FIGURE_HEADER, figures[:_MOST_ROWS]), *_left_out(figures)]
    return warnings_first(result, *parts, result.basis, f"**{DISCLAIMER}**")


def _item(sentence: str) -> str:
    """A name such as "1. Rope" or "- Rope" would otherwise start a list of its own."""
    return re.sub(r"^[-+0-9]", lambda first: f"&#{ord(first[0])};", in_markdown(sentence))


def _left_out(rows: Sequence[object]) -> list[str]:
    more = len(rows) - _MOST_ROWS
    return [f"**{more:,} more are on the page in the reports folder.**"] if more > 0 else []
