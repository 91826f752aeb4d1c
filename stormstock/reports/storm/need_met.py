"""The share of each site's need that the advice meets, with the worst served first."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from stormstock.inputs.records import Need
from stormstock.reports.storm.winds_words import day_and_hour
from stormstock.reports.tables import Table
from stormstock.results.storm import THREATENING, AdviceResult
from stormstock.text import counted, listed

TITLE = "Share of need met"
_NOTE = (
    "The share of what each site is still expected to need that it gets, if you follow this advice "
    "and send what is advised later. Sites and products with no shortage are left out, and sites "
    "that the winds are unlikely to reach come last."
)
# From here up a share is shown as 100%.
_ALL = 0.995
_MOST_NAMED = 4


@dataclass(frozen=True)
class Grid:
    """A row for each site that falls short: its name, and its share of each of `products`."""

    products: list[str]
    rows: list[tuple[str, list[float]]]
    notes: list[str]


def need_grid(result: AdviceResult, most_products: int) -> Grid:
    sites = _shares(result)
    worst_first = sorted((share, name) for own in sites.values() for name, share in own.items())
    products = list(dict.fromkeys(name for _, name in worst_first))
    shown, notes = products[:most_products], [_NOTE]
    if left_out := products[most_products:]:
        more = counted(len(left_out), "more product")
        notes.append(f"The workbook's sheet Shortages also has {more}.")
    rows = [
        (result.site_label(site), [own.get(name, 1.0) for name in shown])
        for site, own in sites.items()
    ]
    names = result.product_names
    return Grid([names.get(each, each) for each in shown], rows, notes)


def need_table(result: AdviceResult) -> Table:
    """The same for plain text, which has no room for a column for each product."""
    names = result.product_names
    rows = [
        (
            result.site_label(site),
            listed(
                [f"{names.get(name, name)} {share:.0%}" for name, share in own.items()], _MOST_NAMED
            ),
        )
        for site, own in _shares(result).items()
    ]
    return Table("met", TITLE, ("Site", "Least met"), rows, [_NOTE])


def towards_needs(needs: Sequence[Need], result: AdviceResult) -> list[str]:
    """For each need that was reported by then, what is to be sent there, and when it comes."""
    names = result.product_names
    coming = defaultdict(list)
    for each in sorted((*result.shipments, *result.later_shipments), key=lambda e: e.arrives):
        arrives = day_and_hour(each.arrives, result.timezone)
        coming[each.to, each.product].append(f"{each.quantity:,} on {arrives}")
    return [
        f"{result.site_label(need.site)} asked for {need.quantity:,.0f} of {names[need.product]}. "
        + (f"Advised: {listed(own)}." if own else "Nothing more is advised to go there yet.")
        for need in needs
        if need.product in names and (need.reported_on or result.time) <= result.time
        for own in [coming[need.site, need.product]]
    ]


def _shares(result: AdviceResult) -> dict[str, dict[str, float]]:
    """By site and product, both with the least share first, but unthreatened sites last."""
    remote = {s.site for s in result.sites if s.p34 < THREATENING and not s.closed_from}
    sites: dict[str, dict[str, float]] = defaultdict(dict)
    for each in sorted(result.shortages, key=lambda e: (e.site in remote, e.share_met or 0)):
        if each.share_met is not None and each.share_met < _ALL:
            sites[each.site][each.product] = each.share_met
    return sites
