"""A replay in words and rows of text, and as Markdown for Prefect's artifact."""

from stormstock.evaluation.scores import FEWEST_TO_JUDGE, Interval, Scores
from stormstock.policies.rules import FIXED_HOURS, HINDSIGHT, PLANNER
from stormstock.reports.markdown import answer_first, table
from stormstock.results.evaluation import ReplayResult
from stormstock.text import counted

RULES_HEADER = ("Rule", "Orders", "Cost above hindsight", "Score")
RELIEF_TITLE = "Of what the stock lacked, the share that orders and transfers brought in time"
RELIEF_HEADER = ("Product", "In these storms", "In the monthly plan")
SCALE = (
    "A score of 0 is hindsight, and 1 is never ordering. The playbook buys and sends at a set time "
    "what the sites in NHC's cone would lack, with the settings that did best in the other seasons."
)


def summary(scores: Scores | None) -> str:
    """The result in a few sentences."""
    if scores is None:
        return "No storm left a shortage worth ordering for, so there is no score."
    fixed = f"the best fixed time ({FIXED_HOURS[scores.best_fixed]} hours)"
    sentences = [
        f"stormstock scores {scores.by_rule[PLANNER]:.2f}, where doing nothing scores 1 and lower "
        "is better.",
        _against("a playbook on NHC's cone", scores.below_playbook, scores.below_playbook_interval),
        _against(fixed, scores.below_best_fixed, scores.below_interval),
    ]
    if scores.products_scored < scores.products:
        sentences.append(
            f"The score is for {scores.products_scored} of the {scores.products} products, since "
            "no storm left the others short. The costs are for all of them."
        )
    if scores.storms_at_stake < FEWEST_TO_JUDGE:
        storms = counted(scores.storms_at_stake, "storm")
        sentences.append(f"Only {storms} brought a shortage, which is too few to judge by.")
    return " ".join(sentences)


def _against(rival: str, below: float | None, ends: Interval | None) -> str:
    if below is None:
        return f"{rival[0].upper()}{rival[1:]} is as good as hindsight."
    doubt = f" (90% range: {' to '.join(map(_below_or_above, ends))})" if ends else ""
    return f"That is {_below_or_above(below)} {rival}{doubt}."


def _below_or_above(share: float) -> str:
    return f"{abs(share):.0%} {'below' if share >= 0 else 'above'}"


def title(replay: ReplayResult) -> str:
    return (
        f"Storms replayed: {len(replay.storms)}. "
        f"Reached a site: {sum(storm.sites_hit > 0 for storm in replay.storms)}. "
        f"False alarms: {sum(storm.false_alarm for storm in replay.storms)}."
    )


def rule_rows(replay: ReplayResult) -> list[tuple[str, ...]]:
    """A row for each rule, under RULES_HEADER, the best first."""
    costs, scores, counts = replay.costs, replay.scores, replay.order_counts
    return [
        (
            rule,
            str(counts.get(rule, "")),
            f"{costs[rule] - costs[HINDSIGHT]:,.0f}",
            "" if scores[rule] is None else f"{scores[rule]:.2f}",
        )
        for rule in sorted(costs, key=lambda rule: (scores[rule] or 0, costs[rule]))
    ]


def relief_rows(replay: ReplayResult) -> list[tuple[str, ...]]:
    """A row under RELIEF_HEADER for each product that some storm left short."""
    return [
        (product, f"{relief.share:.0%}", f"{relief.planned_share:.0%}")
        for product, relief in replay.product_relief.items()
        if relief.share is not None
    ]


def replay_markdown(replay: ReplayResult) -> str:
    parts = [table(RULES_HEADER, rule_rows(replay)), SCALE]
    if rows := relief_rows(replay):
        parts += [f"## {RELIEF_TITLE}", table(RELIEF_HEADER, rows)]
    return answer_first(replay, title(replay), [replay.summary], *parts)
