"""The parts that all Markdown for Prefect's artifacts shares."""

import re
from collections.abc import Iterable, Iterator, Sequence

from stormstock.reports.tables import Table
from stormstock.results.alerts import GRAVE, REMARKS
from stormstock.results.base import Result
from stormstock.results.drill import DrillResult
from stormstock.results.plan import WhatIf
from stormstock.text import counted, in_markdown

# The pages have every row. Prefect's UI is slow with thousands.
_MOST_ROWS = 200


def answer_first(
    result: Result,
    title: str,
    answer: Sequence[str],
    *paragraphs: str,
    page: str | None = None,
    accept_link: str | None = None,
    first: Sequence[str] = (),
) -> str:
    """A title, a short answer and the links, then the warnings, and then Markdown `paragraphs`.

    Only a warning that can make the answer unsafe or far wrong comes before it, after what is
    `first`.
    """
    alerts = [each for each in result.alerts if each.code not in REMARKS]
    grave, others = (
        [f"**Warning:** {in_markdown(e.message)}" for e in alerts if (e.code in GRAVE) == is_grave]
        for is_grave in (True, False)
    )
    notes = [f"Note: {in_markdown(e.message)}" for e in result.alerts if e.code in REMARKS]
    caution = [f"Before you act, read the {counted(len(others), 'warning')} below."] * bool(others)
    links = {"Open its page": page, "Record what you ordered": accept_link}
    return "\n\n".join(
        [
            f"# {in_markdown(title)}",
            *(f"> **{in_markdown(line)}**" for line in first),
            *grave,
            *(f"**{in_markdown(line)}**" for line in answer),
            *caution,
            *(f"**[{words}]({link})**" for words, link in links.items() if link),
            *others,
            *paragraphs,
            *notes,
        ]
    )


def trial_markdown(
    result: WhatIf | DrillResult, title: str, tables: Iterable[Table], page: str | None
) -> str:
    parts = (part for each in tables for part in section(each))
    return answer_first(result, title, [result.summary], *parts, page=page)


def section(content: Table) -> Iterator[str]:
    yield f"## {in_markdown(content.title)}"
    if content.rows:
        yield table(content.header, content.plain_rows[:_MOST_ROWS])
    if more := content.rows[_MOST_ROWS:]:
        yield f"**{len(more):,} more are on the page in the reports folder.**"
    yield from map(paragraph, content.notes)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table of plain text."""
    lines = [header, ["---"] * len(header), *([*map(in_markdown, row)] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def paragraph(text: str) -> str:
    """A name such as "1. Rope" or "- Rope" would otherwise start a list."""
    return re.sub(r"^[-+0-9]", lambda first: f"&#{ord(first[0])};", in_markdown(text))
