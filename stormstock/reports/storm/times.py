"""When the planner acts on an advice and when to ask again, in words and in file names."""

from datetime import datetime
from zoneinfo import ZoneInfo

from stormstock.reports.storm.winds_words import day_and_minute
from stormstock.results.storm import AdviceResult


def decision_time(result: AdviceResult) -> datetime:
    """When the orders are placed and the first trucks leave."""
    return result.next_decision or result.time


def between_decisions(result: AdviceResult) -> bool:
    """Whether the planner will ask again before acting, so that nothing can be advised yet."""
    return result.next_review is not None and decision_time(result) >= result.next_review


def when(time: datetime, result: AdviceResult) -> str:
    """Either "now" or as in "at 06:00 EDT on Tue 27 Sep"."""
    local = time.astimezone(ZoneInfo(result.timezone))
    return "now" if time <= result.time else f"at {local:%H:%M %Z on %a %d %b}"


def until_next_decision(result: AdviceResult) -> str:
    return f"until your next decision, {day_and_minute(decision_time(result), result.timezone)}"


def review(result: AdviceResult) -> str:
    """What brings the next advice: an advisory or, once there are no more, a review."""
    return "review" if result.in_recovery else "advisory"


def later_reviews(result: AdviceResult) -> str:
    return "later reviews" if result.in_recovery else "later advisories"


def ask_again(result: AdviceResult) -> list[str]:
    """When to ask again, and with what. The advice of earlier releases does not say."""
    if result.as_of is None:
        return []
    if result.next_review is None:
        return ["This storm is closed: no further review is due."]
    due = when(result.next_review, result)
    if not result.in_recovery:
        return [f"Ask again after the next advisory, due {due}."]
    return [
        f"Ask again {due}. Before then, enter fresh stock counts, closures in sites.csv, "
        "and what sites need in needs.csv."
    ]


def file_stem(result: AdviceResult) -> str:
    """How its files' names begin. Several reviews may rest on one advisory."""
    stem = f"{result.storm}-{result.advisory}"
    if result.time == result.issued:
        return stem
    return f"{stem}-{result.time.astimezone(ZoneInfo(result.timezone)):%Y%m%d-%H%M}"


def page_name(result: AdviceResult) -> str:
    return f"{file_stem(result)}-advice.html"
