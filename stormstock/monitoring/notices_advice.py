"""Decide whether the advice on a storm has changed enough to tell the planner."""

from dataclasses import replace

from stormstock.jobs.advise import OLD_AFTER, THREATENING
from stormstock.monitoring.notices import (
    MOST_PRODUCTS,
    MOST_WARNINGS,
    Document,
    Known,
    News,
    capped,
    compose,
    stale_causes,
    stale_news,
)
from stormstock.reports.storm.advice_words import groups
from stormstock.reports.storm.winds_document import heading

QUANTITY_CHANGE = 0.2
_TOLD = ("action", "delivery", "quantity")
_BEFORE_ANY_ADVICE = {"action": "none", "delivery": None, "quantity": 0}


def advice_news(document: Document, link: str | None, known: Known) -> News:
    """Compare each product with what was last told of it, so that small steps add up."""
    told = known.facts.get("products", {})
    threatened = any(site["p34"] >= THREATENING for site in document["sites"])
    changed = [
        advice
        for group in groups(document)
        for advice in group.advice
        if (threatened or advice["action"] != "not_assessed")
        and _differs(advice, told.get(advice["product"], _BEFORE_ANY_ADVICE))
    ]
    now_told = {advice["product"]: {key: advice[key] for key in _TOLD} for advice in changed}
    about = {key: document[key] for key in ("storm", "name", "advisory")}
    page = f"reports/{document['storm']}-{document['advisory']}-advice.html"
    stale = _stale_stock(document)
    news = stale_news(stale, about, {"products": told | now_told}, known, [f"See {page}."], link)
    if not changed:
        return news

    lines = [
        *capped(stale.values(), MOST_WARNINGS),
        *(text for text in document["warnings"] if text.startswith("This advisory is")),
        *capped((advice["sentence"] for advice in changed), MOST_PRODUCTS),
        f"See {page}.",
    ]
    message = compose(f"New advice on {heading(document)}", lines, link)
    products = [{"product": name, **advice} for name, advice in now_told.items()]
    payload = about | {"changed": len(changed), "products": products[:MOST_PRODUCTS], "file": page}
    return News(
        news.known,
        {"advice.changed": payload, **news.events},
        replace(message, lifetime=OLD_AFTER),
    )


def _differs(advice: Document, told: Document) -> bool:
    return (
        advice["action"] != told["action"]
        or advice["delivery"] != told["delivery"]
        or abs(advice["quantity"] - told["quantity"]) > QUANTITY_CHANGE * told["quantity"]
    )


def _stale_stock(document: Document) -> dict[str, str]:
    if not document["stale"]:
        return {}
    # Doubts about the stock lead the warnings, so one of an unknown kind is still passed on.
    return stale_causes(document["warnings"]) or {"stock": document["warnings"][0]}
