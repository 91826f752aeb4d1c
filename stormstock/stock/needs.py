"""The rows of needs.csv that stand for a storm, and what has been sent towards them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from stormstock.clock import HOUR, in_hours
from stormstock.demand.storm import LONGEST_WAIT_HOURS, SiteNeed
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.inputs.project import Project
from stormstock.inputs.records import Need, OpenOrder
from stormstock.inventory.policy import InventoryState
from stormstock.noaa.advisory import Advisory
from stormstock.results.alerts import Alert
from stormstock.stock.storms import Strike
from stormstock.text import listed

# A storm's recovery is taken to last no longer than this from its winds.
_RECOVERY = timedelta(days=21)
# A report may be later than the advisory that it is used with, or give only its day.
_LEEWAY = timedelta(days=1)
# Stock is worth a warning if it is taken to meet more than this share of a need.
_MUCH_OF_A_NEED = 0.1


def standing_needs(
    project: Project, advisory: Advisory, now: datetime, first_seen: datetime
) -> tuple[list[Need], list[Alert]]:
    """Each site's latest report of each product, with both of its times, and why others are not.

    A row with no `reported_on` is as old as the file was `first_seen` to be.
    """
    reports, early = defaultdict[tuple[str, str], list[Need]](list), list[Need]()
    for need in project.needs:
        # With no record of earlier runs, a row would otherwise be new at every review, for ever.
        reported = need.reported_on or min(first_seen, advisory.issued + _RECOVERY)
        need = replace(need, reported_on=reported, needed_by=need.needed_by or reported)
        (early if reported > now + _LEEWAY else reports[need.site, need.product]).append(need)
    standing, lapsed = [], []
    for rows in reports.values():
        latest = max(_reported(need) for need in rows)
        for need in (each for each in rows if each.reported_on == latest):
            if (need.needed_by or now) + LONGEST_WAIT_HOURS * HOUR > now:
                standing.append(need)
                continue
            lapsed += [need] if need.quantity else []
            if latest >= _formed(advisory):  # It still replaces the modelled demand.
                standing.append(replace(need, quantity=0))
    reasons = (
        (lapsed, "were due over seven days ago. If one still stands, give it a new needed_by"),
        (early, "have a reported_on that is later than this advice"),
    )
    return standing, [_left_out(project, needs, why) for needs, why in reasons if needs]


def earlier_recovery(project: Project, earlier: Sequence[Strike], now: datetime) -> Iterator[Alert]:
    """Until a storm's own winds come, the needs are those of any storm that has just struck."""
    recent = [each for each in earlier if now - max(each.times.values()) < _RECOVERY and each.gales]
    if recent and project.needs:
        why = f"are taken to be for {recent[-1].name}, and are met in the advice on that storm"
        yield _left_out(project, project.needs, why)


def met_by_older_counts(project: Project, states: Mapping[str, InventoryState]) -> Iterator[Alert]:
    """A site that asks for what it is taken to have has probably used it since it was counted."""
    number = {site.name: n for n, site in enumerate(project.sites)}
    counted = {(each.product, each.site): each for each in project.stock or ()}
    doubted = [
        need
        for need in project.needs
        if (count := counted.get((need.product, need.site))) and count.counted_on
        if count.counted_on < _reported(need) and count.on_hand
        if states[need.product].stock[number[need.site], 0] > _MUCH_OF_A_NEED * need.quantity > 0
    ]
    if doubted:
        yield Alert(
            "need_met_from_stock",
            f"Stock that was counted before the report is set against these needs: "
            f"{_named(project, doubted)}. If it is gone, give a new count, and more will be sent.",
        )


def site_needs(
    project: Project, orders: Iterable[OpenOrder], advisory: Advisory
) -> Mapping[str, list[SiteNeed]]:
    """By product, the project's needs for the model. All of them must have both of their times."""
    number = {site.name: n for n, site in enumerate(project.sites)}
    arrivals, found = defaultdict(list), defaultdict(list)
    for order in orders if project.needs else ():
        arrivals[order.product, order.to if project.by_site else None].append(order)
    for need in sorted(project.needs, key=lambda n: (n.site, n.needed_by, n.quantity)):
        reported = _reported(need)
        coming = arrivals[need.product, need.site if project.by_site else None]
        found[need.product].append(
            SiteNeed(
                site=number[need.site],
                units=need.quantity,
                due=in_hours(need.needed_by or reported),
                replaces_from=in_hours(reported) if reported >= _formed(advisory) else float("inf"),
                sent=sum(o.delivered + o.outstanding for o in coming if o.arrives >= reported),
            )
        )
    return dict(found)


def _reported(need: Need) -> datetime:
    assert need.reported_on
    return need.reported_on


def _formed(advisory: Advisory) -> datetime:
    """A report from before this says nothing of the storm's own demand."""
    return advisory.issued - (int(advisory.number) - 1) * ADVISORY_HOURS * HOUR - _LEEWAY


def _left_out(project: Project, needs: Sequence[Need], why: str) -> Alert:
    return Alert(
        "need_left_out", f"These needs are left out: {_named(project, needs)}. They {why}."
    )


def _named(project: Project, needs: Sequence[Need]) -> str:
    labels, product = project.site_names, project.product_label
    return listed(
        sorted({f"{product(each.product)} at {labels.get(each.site, each.site)}" for each in needs})
    )
