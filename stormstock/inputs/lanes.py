"""Builds the lanes between sites, from lanes.csv or from distance, and checks that they serve."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.records import EVERY_SITE, Delivery, Lane, Product, Site
from stormstock.inputs.tables.rows import InputTable, Row

# The models hold arrays of sites × sites, so their number must be capped.
_MOST_SITES = 1_000
_MOST_LANES = 250_000

_EARTH_RADIUS_MILES = 3_959
_ROAD_MILES_PER_STRAIGHT_MILE = 1.25
_MILES_PER_HOUR = 45
# For one pallet. A truck at about $3 a mile carries 26.
_HANDLING_COST, _COST_PER_MILE = 10, 0.12

_Figures = dict[str, float]


def build_lanes(
    table: InputTable, sites: Sequence[Site], loading_hours: float, findings: Findings
) -> tuple[Lane, ...]:
    """The lanes in the order of sites.csv, with each `*` spelt out."""
    if len(sites) > _MOST_SITES:
        text = (
            f"stock can be kept by site at up to {_MOST_SITES:,} sites, and there are "
            f"{len(sites):,}. Split the project by region, or merge sites that are close."
        )
        findings.problems.add("sites.csv", text)
        return ()
    _check_rows(table, findings)
    joined = _joined(table.sound_rows() if table.present else _usual_rows(sites), sites)
    if len(joined) > _MOST_LANES:
        text = (
            f"there would be {len(joined):,} lanes, and the limit is {_MOST_LANES:,}. "
            "Mark the depots in sites.csv, or list only the lanes that you use."
        )
        findings.problems.add(table.file, text)
        return ()
    if any("hours" not in figures or "cost" not in figures for figures in joined.values()):
        _tell_of_estimates(table, sites, findings)
    return tuple(
        Lane(
            sites[start].name,
            sites[end].name,
            **_by_truck(sites[start], sites[end], loading_hours) | figures,
        )
        for (start, end), figures in sorted(joined.items())
    )


def _check_rows(table: InputTable, findings: Findings) -> None:
    for row in table.sound_rows():
        if row.values["from"] == row.values["to"] != EVERY_SITE:
            text = f"the lane runs from {quote(row.values['to'])} to itself. Correct one end."
            findings.problems.add(table.file, text, row.number, "to")
        least, most = row.values.get("min_space", 0), row.values.get("max_space", math.inf)
        if least > most:
            text = f"{least:g} is above the max_space, {most:g}, so no load fits. Correct one."
            findings.problems.add(table.file, text, row.number, "min_space")


def _usual_rows(sites: Sequence[Site]) -> list[Row]:
    """With no lanes.csv, each depot is joined to every site. With no depot, every site is."""
    origins = [site.name for site in sites if site.kind == "depot"] or [EVERY_SITE]
    return [Row(0, {"from": name, "to": EVERY_SITE}, sound=True) for name in origins]


def _joined(rows: Sequence[Row], sites: Sequence[Site]) -> dict[tuple[int, int], _Figures]:
    """The figures of the most specific row for each pair of sites, by their positions."""
    positions: dict[str, Sequence[int]] = {site.name: [n] for n, site in enumerate(sites)}
    positions[EVERY_SITE] = range(len(sites))

    def specificity(row: Row) -> tuple[bool, bool]:
        return row.values["from"] != EVERY_SITE, row.values["to"] != EVERY_SITE

    joined = {}
    for row in sorted(rows, key=specificity):
        figures = dict(row.values)
        origins, ends = (positions.get(figures.pop(column), ()) for column in ("from", "to"))
        for start, end in itertools.product(origins, ends):
            if start != end:
                joined[start, end] = figures
    return joined


def _tell_of_estimates(table: InputTable, sites: Sequence[Site], findings: Findings) -> None:
    method = "estimated from distance, for a truck, with space in pallets."
    if table.present:
        text = f"hours and costs that are not given are {method} Fill them in; 0 is allowed."
        findings.warnings.add("lanes_estimated", table.file, text)
    elif any(site.kind == "depot" for site in sites):
        text = f"there is no such file, so lanes from each depot are {method}"
        findings.notes.add("lanes_estimated", table.file, text)
    else:
        # With neither lanes nor depots, the planner may not know that stock.csv is read.
        text = (
            f"each site has its own stock, and lanes between all of them are {method} "
            "Give your own in lanes.csv, or rename this file to pool the stock."
        )
        findings.warnings.add("lanes_estimated", "stock.csv", text)


def _by_truck(origin: Site, to: Site, loading_hours: float) -> _Figures:
    """The hours and cost of a lane, estimated from its length."""
    miles = _ROAD_MILES_PER_STRAIGHT_MILE * _great_circle_miles(origin, to)
    return {
        "hours": round(loading_hours + driving_hours(origin, to), 1),
        "cost": round(_HANDLING_COST + miles * _COST_PER_MILE, 2),
    }


def driving_hours(origin: Site, to: Site) -> float:
    """A truck's time on the road, estimated from the distance."""
    return _ROAD_MILES_PER_STRAIGHT_MILE * _great_circle_miles(origin, to) / _MILES_PER_HOUR


def _great_circle_miles(origin: Site, to: Site) -> float:
    lat, to_lat, turn = map(math.radians, (origin.lat, to.lat, to.lon - origin.lon))
    cosine = math.sin(lat) * math.sin(to_lat) + math.cos(lat) * math.cos(to_lat) * math.cos(turn)
    return _EARTH_RADIUS_MILES * math.acos(max(-1, min(cosine, 1)))


def check_reach(
    table: InputTable,
    lanes: Sequence[Lane],
    sites: Sequence[Site],
    deliveries: Sequence[Delivery],
    findings: Findings,
) -> None:
    """Refuse stores that nothing bought could ever get to, even by way of other sites."""
    frontier = [site.name for site in sites if site.kind == "depot"]
    if not frontier or any(delivery.direct for delivery in deliveries):
        return
    onward = defaultdict(set)
    for lane in lanes:
        if lane.max_space > 0:
            onward[lane.origin].add(lane.to)
    reached = set(frontier)
    while frontier:
        new = onward[frontier.pop()] - reached
        reached |= new
        frontier += new
    if cut_off := [site.name for site in sites if site.name not in reached]:
        text = (
            f"no lane reaches {name_some(cut_off)} from a depot. "
            "Add one, or mark some freight as direct in delivery.csv."
        )
        findings.problems.add(table.file, text)


def check_space(
    catalogue: InputTable,
    products: Sequence[Product],
    lanes: Sequence[Lane],
    sites: Sequence[Site],
    findings: Findings,
) -> None:
    """Warn of storm goods whose `space` does not suit the trucks, or the lanes' costs and loads."""
    has_fleet = any(site.trucks for site in sites)
    by_space = any(lane.cost or lane.min_space or lane.max_space < math.inf for lane in lanes)
    if (by_space or has_fleet) and (spaceless := [e.called for e in products if not e.space]):
        what = "trucks are loaded" if has_fleet else "lanes count costs and loads"
        text = (
            f"{what} by space, and there is none for {name_some(spaceless)}, "
            "so moving them seems free and fills no truck. Give the space of one unit."
        )
        findings.warnings.add("no_space", catalogue.file, text, column="space")
    cheapest = min((lane.cost for lane in lanes), default=0)
    priced = (each for each in products if not each.only_fill_rate)
    if dear := [each.name for each in priced if cheapest * each.space > each.shortage_cost]:
        text = (
            f"on every lane, moving {name_some(dear)} costs more than running out. Check that "
            "space is in the unit that the lanes' costs are for: pallets, if they are estimated."
        )
        findings.warnings.add("high_lane_cost", catalogue.file, text, column="space")


def pack_space(product: Product) -> float:
    """The room that one pack takes, rounded so that 3 × 0.1 fits in 0.3."""
    return round(product.pack_size * product.space, 9)


def check_packs_fit(
    catalogue: InputTable,
    products: Sequence[Product],
    lanes: Sequence[Lane],
    sites: Sequence[Site],
    findings: Findings,
) -> None:
    """Warn of products of which no lane to some store can carry even one pack."""
    largest: defaultdict[str, float] = defaultdict(float)
    for lane in lanes:
        largest[lane.to] = max(largest[lane.to], lane.max_space)
    # A store with no open lane is left to `check_reach`.
    room = {s.name: largest[s.name] for s in sites if s.kind != "depot" and largest[s.name]}
    tightest = min(room.values(), default=math.inf)
    for product in products:
        if (pack := pack_space(product)) > tightest:
            stores = [name for name, most in room.items() if pack > most]
            text = (
                f"one pack of {quote(product.name)} takes {pack:g}, more than the max_space of "
                f"every lane to {name_some(stores)}, so none can be moved there. Check its "
                "space, which is for one unit, and the lanes' max_space."
            )
            findings.warnings.add("pack_too_large", catalogue.file, text, column="space")
