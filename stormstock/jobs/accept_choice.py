"""Which stored plan or advice an acceptance is about."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from stormstock.errors import InputError, StormstockError
from stormstock.inputs.findings import quote
from stormstock.results.alerts import Alert
from stormstock.storage import results
from stormstock.storage.ledger import Ledger
from stormstock.storage.summaries import Summary
from stormstock.text import listed

# Storms whose latest advisories are this close in time are on the map together.
_AT_ONCE = timedelta(hours=24)


def choose(
    history: results.StoredResults, result_id: str | None, ledger: Ledger
) -> tuple[list[Summary], list[Alert]]:
    """The result with this id or, with none, the latest. The alerts name those that are not it."""
    found = [each for each in history.summaries if result_id in (None, each.id)]
    if not found:
        if history.locked:
            raise StormstockError(f"Nothing was added. {results.UNCHECKED.message}")
        if result_id is not None:
            raise InputError(f"This project has no plan or advice with the id {quote(result_id)}.")
        raise InputError(
            "Nothing has been recommended yet. Run `stormstock plan` or `stormstock advise` "
            "first, without --dry-run."
        )
    standing = _standing(history.summaries)
    if result_id is not None:
        return found, _superseded(found[0], standing)
    chosen = _latest(standing)
    return chosen, _passed_over(standing, chosen, ledger)


def ordering(chosen: Sequence[Summary], product: str) -> Summary:
    """The one result that a quantity of a product can be meant for."""
    buying = [result for result in chosen if product in result.ordered]
    if not buying:
        raise InputError(
            f"{chosen[0].title} recommends no order of {product}, so nothing was added. If you "
            "placed one, add it to open_orders.csv, with the time that it arrives."
        )
    if len(buying) > 1:
        choices = [f"--result {result.id} for {result.storm_name}" for result in buying]
        raise InputError("\n".join([f"{product} is advised for several storms. Add:", *choices]))
    return buying[0]


def _superseded(result: Summary, standing: Sequence[Summary]) -> list[Alert]:
    return [
        Alert(
            "result_superseded",
            f"{newer.title} is newer than the one accepted, and does not count orders recorded "
            "after it was made. Run it again before you order from it.",
        )
        for newer in standing
        if newer.id != result.id
        and newer.storm == result.storm
        and (newer.storm or newer.made_at > result.made_at)
    ]


def _standing(newest_first: Sequence[Summary]) -> list[Summary]:
    """Each storm's latest advice and each month's last plan, the most recently made first."""
    standing: dict[str, Summary] = {}
    for result in newest_first:
        subject = result.storm or f"{result.time:%Y-%m}"
        held = standing.setdefault(subject, result)
        if not result.storm and result.made_at > held.made_at:
            standing[subject] = result
    return sorted(standing.values(), key=lambda result: result.made_at, reverse=True)


def _latest(standing: Sequence[Summary]) -> list[Summary]:
    last = standing[0]
    if not last.storm:
        return [last]
    return [each for each in standing if each.storm and abs(each.time - last.time) <= _AT_ONCE]


def _passed_over(
    standing: Sequence[Summary], chosen: Sequence[Summary], ledger: Ledger
) -> list[Alert]:
    """Name orders that still stand but were made earlier, lest they be thought accepted too."""
    now = chosen[0].time
    return [
        Alert(
            "orders_passed_over",
            f"{result.title} also recommended {listed(left)}, which this does not accept. If you "
            "place that order, add it to open_orders.csv yourself.",
        )
        for result in standing
        if result not in chosen
        and (abs(result.time - now) <= _AT_ONCE if result.storm else _same_month(result.time, now))
        and (left := sorted(result.products - set(ledger.get(result.id, ()))))
    ]


def _same_month(first: datetime, second: datetime) -> bool:
    return (first.year, first.month) == (second.year, second.month)
