"""Decide whether the advice on a storm has changed enough to tell the planner."""

from dataclasses import replace

from stormstock.monitoring.notices import (
    MOST_PRODUCTS,
    MOST_WARNINGS,
    Known,
    News,
    capped,
    compose,
    stale_causes,
    stale_news,
)
from stormstock.reports.storm.advice_words import groups
from stormstock.reports.storm.winds_words import heading
from stormstock.results.base import Json
from stormstock.results.storm import OLD_AFTER, AdviceResult, ProductAdvice

QUANTITY_CHANGE = 0.2
_TOLD = {"action", "delivery", "quantity"}
_BEFORE_ANY_ADVICE = {"action": "none", "delivery": None, "quantity": 0}


def advice_news(result: AdviceResult, link: str | None, known: Known) -> News:
    """Compare each product with what was last told of it, so that small steps add up."""
    told = known.facts.get("products", {})
    changed = [
        advice
        for group in groups(result)
        for advice in group.advice
        if (result.threatens or advice.action != "not_assessed")
        and _differs(advice, told.get(advice.product, _BEFORE_ANY_ADVICE))
    ]
    now_told = {advice.product: advice.model_dump(include=_TOLD) for advice in changed}
    about = result.model_dump(include={"storm", "name", "advisory"})
    page = f"reports/{result.storm}-{result.advisory}-advice.html"
    stale = stale_causes(result.alerts)
    news = stale_news(stale, about, {"products": told | now_told}, known, [f"See {page}."], link)
    if not changed:
        return news

    lines = [
        *capped(stale.values(), MOST_WARNINGS),
        *(alert.message for alert in result.alerts if alert.code == "old_advisory"),
        *capped((advice.sentence for advice in changed), MOST_PRODUCTS),
        f"See {page}.",
    ]
    message = compose(f"New advice on {heading(result)}", lines, link)
    products = [{"product": name, **advice} for name, advice in now_told.items()]
    payload = about | {"changed": len(changed), "products": products[:MOST_PRODUCTS], "file": page}
    return News(
        news.known,
        {"advice.changed": payload, **news.events},
        replace(message, lifetime=OLD_AFTER),
    )


def _differs(advice: ProductAdvice, told: Json) -> bool:
    return (
        advice.action != told["action"]
        or advice.delivery != told["delivery"]
        or abs(advice.quantity - told["quantity"]) > QUANTITY_CHANGE * told["quantity"]
    )
