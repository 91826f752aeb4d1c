"""A replay's document as Markdown, for Prefect's artifact."""

from typing import Any

from stormstock.reports.plan.markdown import table, warnings_first
from stormstock.text import in_markdown


def replay_markdown(document: dict[str, Any]) -> str:
    """Each rule's cost and score, the cheapest first."""
    scores = document["scores"]
    rows = [
        (rule, f"{cost:,.0f}", "" if scores[rule] is None else f"{scores[rule]:.2f}")
        for rule, cost in sorted(document["costs"].items(), key=lambda pair: pair[1])
    ]
    return warnings_first(
        document,
        f"# Storms replayed: {len(document['storms'])}",
        in_markdown(document["summary"]),
        table(("Rule", "Cost", "Score"), rows),
        "A score of 0 is hindsight, and 1 is never ordering.",
    )
