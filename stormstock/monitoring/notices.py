"""Decide what is worth saying about plans, stale data and failing runs.

A decision takes what its listener already knows of a topic, and returns what is new to them.
"""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import timedelta

from stormstock.reports.tables import Cell
from stormstock.results.alerts import Alert, Code
from stormstock.results.base import Json
from stormstock.results.plan import PlanResult
from stormstock.text import listed

MOST_PRODUCTS, MOST_WARNINGS, LONGEST_LINE = 10, 5, 400
QUANTITY_CHANGE = 0.2
_STALE: set[Code] = {
    "stock_unread",
    "stock_incomplete",
    "missing_advisories",
    "history_unchecked",
    "unrecorded_order",
    "count_before_storm",
    "count_old",
    "count_in_future",
    "pull_failed",
    "source_old",
    "edits_replaced",
    "output_failed",
    "orders_unrecovered",
    "refresh_failed",
    "bundled_fit",
}
# Chat services and mail readers act on these: mentions, tags, links and template fields.
_HARMLESS = (
    (r"<(?=\d+%)", "under "),
    (r">(?=\d+%)", "over "),
    ("<", "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK}"),
    (">", "\N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK}"),
    ("@", "\N{FULLWIDTH COMMERCIAL AT}"),
    (r"&(?=#?\w+;)", "& "),
    (r"\](?=\()", "] "),
    (r"\{(?=\{)", "{ "),
)


@dataclass(frozen=True)
class Known:
    """What a listener has been told of one topic: the facts, and the causes of stale data."""

    facts: Json = field(default_factory=dict)
    causes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Message:
    """Words for the planner, and how long they stay worth sending.

    `workbook` is the name of the report that an e-mail carries.
    """

    subject: str
    body: str
    lifetime: timedelta = timedelta(days=7)
    workbook: str | None = None


@dataclass(frozen=True)
class News:
    """What is new, as payloads by event name and as a message, and what is known afterwards."""

    known: Known
    events: dict[str, Json] = field(default_factory=dict)
    message: Message | None = None


def plan_news(
    plan: PlanResult, link: str | None, known: Known, accept_link: str | None = None
) -> News:
    """A plan is news unless its month and its orders are those already told."""
    orders = sorted(plan.to_order, key=lambda order: (-order.spend, order.product))
    essence = [plan.month, [(each.product, each.quantity) for each in orders]]
    facts = {"plan": hashlib.sha256(json.dumps([*essence, plan.spend]).encode()).hexdigest()}
    stale, about = stale_causes(plan.alerts), {"month": plan.month}
    file = f"reports/orders-{plan.month}.csv"
    if facts == known.facts:
        return stale_news(stale, about, facts, known, [f"See {file}."], link)

    lines = [f"{Cell(each.product, each.description)}: order {each.quantity:,}." for each in orders]
    names = plan.product_names
    spend = f"Spend {plan.spend:,.2f} on {listed([names[each.product] for each in orders])}."
    message = compose(
        f"Plan for {plan.month}",
        [
            *capped(stale.values(), MOST_WARNINGS),
            spend if orders else "Order nothing this month.",
            *capped(lines, MOST_PRODUCTS),
            f"See {file}.",
        ],
        link,
        accept_link if orders else None,
    )
    # A month on, a cause that is still there deserves its event again.
    news = stale_news(stale, about, facts, Known(), [], link)
    published = about | {"spend": plan.spend, "orders": len(orders), "file": file}
    return replace(news, events={"plan.published": published, **news.events}, message=message)


def failure_news(flow: str, error: str | None, known: Known, link: str | None = None) -> News:
    """A streak of failures is news when it begins."""
    after = Known({} if error is None else {"failing": True})
    if error is None or known.facts:
        return News(after)
    lines = ["Its latest runs have all failed. The last error:", *error.splitlines()]
    return News(
        after,
        {"runs.failing": {"flow": flow, "error": error[:LONGEST_LINE]}},
        compose(f"{flow} keeps failing", capped(lines, MOST_PRODUCTS), link),
    )


def connection_news(alerts: Iterable[Alert], link: str | None, known: Known) -> News:
    """A source or an output that fails between runs is news when it begins to."""
    return stale_news(stale_causes(alerts), {}, {}, known, [], link)


def stale_causes(alerts: Iterable[Alert]) -> dict[str, str]:
    """The warnings of stale data, each under its cause, which outlasts changes in its wording."""
    return {f"{each.code}:{each.subject}": each.message for each in alerts if each.code in _STALE}


def stale_news(
    stale: dict[str, str],
    about: Json,
    facts: Json,
    known: Known,
    closing: list[str],
    link: str | None,
) -> News:
    """Stale data is news once for each cause, and again if the cause goes and comes back."""
    after = Known(facts, tuple(stale))
    if set(stale) <= set(known.causes):
        return News(after)
    warnings = capped(stale.values(), MOST_WARNINGS)
    return News(
        after,
        {"data.stale": about | {"warnings": warnings}},
        compose("Check your data", [*warnings, *closing], link),
    )


def quantity_differs(quantity: int, told: int) -> bool:
    """Whether a quantity is far enough from the one last told to be news."""
    return abs(quantity - told) > QUANTITY_CHANGE * told


def capped(lines: Iterable[str], most: int) -> list[str]:
    """The first lines, and a count of the rest."""
    every = list(lines)
    return every if len(every) <= most else [*every[:most], f"And {len(every) - most:,} more."]


def compose(
    subject: str, lines: Iterable[str], link: str | None, accept_link: str | None = None
) -> Message:
    """A message in which the planner's own names stay text."""
    links = filter(None, [link, accept_link and f"Record what you ordered: {accept_link}"])
    return Message(plain(subject), "\n".join([*map(plain, lines), *links]))


def plain(text: str) -> str:
    """One line that no chat service or mail reader will act on."""
    text = " ".join(text.split())
    for pattern, replacement in _HARMLESS:
        text = re.sub(pattern, replacement, text)
    return text if len(text) <= LONGEST_LINE else f"{text[: LONGEST_LINE - 1]}…"
