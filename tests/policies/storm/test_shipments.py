"""What must hold of any shipments, checked by plain arithmetic on random small businesses.

A fictional hurricane runs due north along 86°W at 10 kt, and passes 28°N after 120 hours.
"""

from collections import Counter, namedtuple
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from unittest import mock

import numpy as np
import pytest
from fictional_advisories import ISSUED, advisory_text
from fictional_noaa import fix_line, header_line

from stormstock import get_advice, read_advisory
from stormstock.describe.replay import replay_result
from stormstock.evaluation.replay import PastStorm, replay_storm
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Lane, Product, Site, Stock, Surge
from stormstock.inputs.settings import Settings
from stormstock.noaa.hurdat2 import parse_hurdat2
from stormstock.policies.rules import NETWORK_RULES
from stormstock.policies.storm import briefing
from stormstock.storage import bundle

HOUR = timedelta(hours=1)
HOURS, LAST = range(66, 127, 6), 126
SEEDS = range(4)
STORES = (Site("Port", 28, -86), Site("Bay", 28.5, -85.2), Site("Cape", 28, -88.5))
# No track comes near it.
FAR = Site("Far", 48, -124)
DEPOTS = (Site("Inland", 36, -101, kind="depot"), Site("Coast", 27, -86, kind="depot"))
TRUCK, COURIER = Delivery("truck", 24), Delivery("courier", 6, premium=0.5, direct=True)
# The fixed times are one rule, and slow. At 48 hours it acts on water at once, and on tarps later.
FEW_RULES = ("stormstock", "never", "no_transfers", "fixed_48h")

Row = namedtuple(
    "Row", "issued product origin to quantity delivery leaves arrives later", defaults=[False]
)


@pytest.fixture(scope="module", autouse=True)
def _few_members():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(briefing, "MEMBERS", 400)
        yield


def advisory(hours):
    track = [(lead, 8 + (hours + lead) / 6, -86, 90) for lead in (0, 12, 24, 48, 72, 96)]
    text = advisory_text("al012031", hours // 6 + 1, issued=ISSUED + hours * HOUR, track=track)
    return replace(read_advisory(text), is_last=hours == LAST)


def business(seed, folder=None):
    """Odd seeds have a budget and a limit on orders. Every fourth business has no depots."""
    rng = np.random.default_rng(seed)
    sites = (*STORES, FAR, *(DEPOTS if seed % 4 != 2 else ()))
    products, stock = [], []
    # Water sells before the winds, and tarps for days after them.
    for name, before, lasts in (("water", 24, 24), ("tarps", -24, 120)):
        counts = [int(rng.integers(0, 60 if site in STORES else 400)) for site in sites]
        stock += [Stock(name, site.name, units) for site, units in zip(sites, counts, strict=True)]
        products.append(
            Product(
                name,
                unit_cost=4,
                shortage_cost=int(rng.integers(12, 30)),
                salvage_value=2,
                on_hand=sum(counts),
                pack_size=int(rng.choice([6, 10, 24])),
                min_order=int(rng.choice([0, 120])),
                space=float(rng.choice([0.02, 0.05])),
                needed_hours_before=before,
                demand_hours=lasts,
            )
        )
    lanes = [
        Lane(
            origin.name,
            to.name,
            hours=int(rng.integers(3, 14)),
            cost=int(rng.integers(2, 12)),
            min_space=int(rng.choice([0, 2, 4])),
            max_space=int(rng.choice([8, 15, 60])),
        )
        for origin in sites
        for to in sites
        if origin != to
    ]
    limits = {"limits": {"storm_budget": 3000}, "storm": {"max_orders": 1}} if seed % 2 else {}
    return Project(
        folder=folder,
        products=tuple(products),
        sites=sites,
        surge=tuple(Surge(each.name, "*", "ts", 800, 200) for each in products),
        deliveries=(TRUCK, COURIER),
        stock=tuple(stock),
        lanes=tuple(lanes),
        settings=Settings.model_validate(limits),
    )


def replayed(project, rules, hours=HOURS, veers_after=999):
    sizes = (100,) * 4 + (50,) * 4 + (25,) * 4 + (15,)
    lines = [
        fix_line(ISSUED + h * HOUR, 8 + h / 6, -86 if h < veers_after else -60, 90, sizes=sizes)
        for h in range(-3, 150, 6)
    ]
    fixes = parse_hurdat2((header_line("al012031", "X", len(lines)) + "".join(lines)).encode())
    models = bundle.wind_model(), bundle.intensity_fit()
    advisories = tuple(map(advisory, hours))
    with mock.patch.dict(NETWORK_RULES, {name: NETWORK_RULES[name] for name in rules}, clear=True):
        return replay_storm(PastStorm(project, advisories, fixes.fixes, *models, members=200))


def rules_for(seed):
    return FEW_RULES if seed else tuple(NETWORK_RULES)


@cache
def whole_replay(seed):
    return replayed(business(seed), rules_for(seed))


def rows_of(project, replay, rule="stormstock"):
    names = {None: None} | {n: site.name for n, site in enumerate(project.sites)}
    return [
        Row(
            s.issued,
            each.product,
            names[s.origin],
            names[s.to],
            s.quantity,
            s.delivery and s.delivery.name,
            s.leaves,
            s.arrives,
        )
        for each in replay.products
        for s in each.shipments[rule]
    ]


def advised(project, hours):
    """On one advisory. After the last, all that is expected to follow comes too, marked `later`."""
    advice = get_advice(project, advisory(hours))
    return [
        Row(
            ISSUED + hours * HOUR if key == "shipments" else datetime.fromisoformat(each["leaves"]),
            *(each[key] for key in ("product", "from", "to", "quantity", "delivery")),
            *(datetime.fromisoformat(each[key]) for key in ("leaves", "arrives")),
            later=key != "shipments",
        )
        for key in ("shipments", "later_shipments")
        for each in advice[key]
    ]


def moves(rows):
    return [row for row in rows if row.origin]


@pytest.fixture(
    scope="module",
    params=[
        pytest.param((seed, hours), marks=[pytest.mark.slow] if seed else [])
        for seed in SEEDS
        for hours in ("replay", 90, LAST)
    ],
    ids=lambda pair: f"seed {pair[0]}, {pair[1]}",
)
def run(request, tmp_path_factory):
    """A business, and its shipments over a whole replay or on one advisory."""
    seed, hours = request.param
    project = business(seed, tmp_path_factory.mktemp("business"))
    rows = rows_of(project, whole_replay(seed)) if hours == "replay" else advised(project, hours)
    assert rows if hours == 90 else moves(rows)
    return project, rows


def test_no_site_sends_what_it_lacks(run):
    project, rows = run
    counts = {(each.product, each.site): each.on_hand for each in project.stock}
    for move in moves(rows):
        known = [row for row in rows if row.product == move.product and row.issued <= move.issued]
        come = sum(r.quantity for r in known if r.to == move.origin and r.arrives <= move.leaves)
        gone = sum(r.quantity for r in known if r.origin == move.origin and r.leaves <= move.leaves)
        assert gone <= counts[move.product, move.origin] + come, move


def test_shipments_are_whole_packs_and_orders_reach_the_minimum(run):
    project, rows = run
    products, orders = {each.name: each for each in project.products}, Counter()
    for row in rows:
        assert row.quantity > 0 and row.quantity % products[row.product].pack_size == 0, row
        if row.delivery:
            orders[row.product, row.issued, row.delivery] += row.quantity
    for (product, *_), units in orders.items():
        assert units >= products[product].min_order


def test_every_load_is_within_its_lanes_limits(run):
    project, rows = run
    space, loads = {each.name: each.space for each in project.products}, Counter()
    lanes = {(lane.origin, lane.to): lane for lane in project.lanes}
    estimates = {row.issued for row in rows if row.later}
    for row in moves(rows):
        lane = lanes[row.origin, row.to]
        assert (row.arrives - row.leaves) / HOUR == pytest.approx(lane.hours)
        loads[row.issued, lane] += row.quantity * space[row.product]
    for (issued, lane), load in loads.items():
        assert lane.min_space * (issued not in estimates) - 1e-6 <= load <= lane.max_space + 1e-6, (
            issued,
            lane,
        )


def test_shipments_leave_before_the_next_advisory_or_the_next_days_review(run):
    for row in run[1]:
        assert row.leaves >= row.issued, row
        assert row.leaves < row.issued + (6 if row.issued < ISSUED + LAST * HOUR else 24) * HOUR, (
            row
        )


def test_nothing_goes_to_a_store_that_no_storm_reaches(run):
    project, rows = run
    # With no depots, a purchase may wait at a safe store until the track is known.
    sent = rows if DEPOTS[0] in project.sites else moves(rows)
    assert [row for row in sent if row.to == FAR.name] == []


def test_no_water_goes_to_a_store_once_its_demand_is_over(run):
    # Water sells until the gales come, which at Port is after 111.5 hours.
    late = [row for row in run[1] if row.arrives > ISSUED + 124 * HOUR]
    assert [row for row in late if (row.product, row.to) == ("water", "Port")] == []


def test_stock_does_not_go_back_and_forth_in_a_steady_forecast(run):
    used = {(row.product, row.origin, row.to) for row in moves(run[1])}
    assert [(product, a, b) for product, a, b in used if (product, b, a) in used] == []


def test_only_direct_freight_goes_past_the_depots(run):
    project, rows = run
    depots = [site.name for site in project.sites if site.kind == "depot"]
    assert all(row.to in depots for row in rows if depots and row.delivery == TRUCK.name)


def test_the_budget_and_the_limit_on_orders_hold(run):
    project, rows = run
    price = {TRUCK.name: 4, COURIER.name: 6}
    bought = [row for row in rows if row.delivery]
    spent = sum(row.quantity * price[row.delivery] for row in bought)
    assert spent <= (project.settings.limits.storm_budget or np.inf)
    for product in project.products:
        orders = {(row.issued, row.delivery) for row in bought if row.product == product.name}
        assert len(orders) <= (project.settings.storm.max_orders or np.inf), orders


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[:2])
def test_no_decision_uses_a_later_advisory_or_fix(seed):
    project = business(seed)
    cut_short = replayed(project, FEW_RULES, hours=range(66, 85, 6), veers_after=84)
    assert moves(rows_of(project, cut_short))
    for rule in cut_short.products[0].shipments:
        whole = rows_of(project, whole_replay(seed), rule)
        so_far = [row for row in whole if row.issued <= ISSUED + 84 * HOUR]
        assert rows_of(project, cut_short, rule) == so_far, rule


def with_one_depot(folder, depot, on_hand, deliveries):
    """Tarps alone, all of them at a depot that is ten hours from each store."""
    project = business(0, folder)
    return replace(
        project,
        products=(replace(project.products[1], on_hand=on_hand),),
        sites=(*STORES, depot),
        surge=project.surge[1:],
        stock=(Stock("tarps", depot.name, on_hand),),
        lanes=(Lane(depot.name, "*", 10, 5),),
        deliveries=deliveries,
    )


def test_a_last_advisory_forwards_the_recovery_goods_that_it_buys(tmp_path):
    rows = advised(with_one_depot(tmp_path, DEPOTS[0], 0, (TRUCK,)), LAST)
    bought = sum(row.quantity for row in rows if row.delivery)
    # Each of the three stores' estimates is rounded down to a pack of ten.
    assert bought >= sum(row.quantity for row in moves(rows)) >= bought - 30 > 0
    assert min(row.leaves for row in moves(rows)) >= ISSUED + (LAST + 24) * HOUR


def test_a_depot_in_the_path_sends_nothing_while_it_is_shut(tmp_path):
    # Gales reach the depot after 105.5 hours, and a hurricane shuts it for 48. That is an
    # estimate, so the reopening is given two hours early.
    project = with_one_depot(tmp_path, DEPOTS[1], 2400, (TRUCK,))
    sent = moves(rows_of(project, replayed(project, FEW_RULES, hours=(108, 114, 120, LAST))))
    assert sent and min(row.leaves for row in sent) >= ISSUED + 150 * HOUR


def test_a_depot_that_is_known_to_be_shut_sends_nothing_until_it_opens(tmp_path):
    opens = ISSUED + (LAST + 20) * HOUR
    depot = replace(DEPOTS[0], closed_from=ISSUED, closed_until=opens)
    project = with_one_depot(tmp_path, depot, 2400, (TRUCK,))
    assert moves(advised(project, 102)) == []
    assert min(row.leaves for row in moves(advised(project, LAST))) >= opens


def test_direct_freight_goes_to_a_store_when_the_depot_is_too_far(tmp_path):
    project = with_one_depot(tmp_path, DEPOTS[0], 0, (COURIER,))
    rows = advised(replace(project, lanes=(Lane("Inland", "*", 400, 5),)), LAST)
    assert rows and {row.to for row in rows} <= {store.name for store in STORES}


def test_a_product_with_no_freight_is_still_moved(tmp_path):
    project = with_one_depot(tmp_path, DEPOTS[0], 2400, ())
    rows = advised(project, LAST)
    assert rows and rows == moves(rows)


def test_a_replay_publishes_its_shipments_beside_the_simple_rules():
    project = business(0)
    document = replay_result(project, [whole_replay(0)]).to_json()
    keys = {
        "storm",
        "advisory",
        "issued",
        "product",
        "from",
        "to",
        "quantity",
        "delivery",
        "leaves",
    }
    assert all(set(each) >= keys and "origin" not in each for each in document["shipments"])
    assert Counter((s["from"], s["to"], s["quantity"]) for s in document["shipments"]) == Counter(
        (row.origin, row.to, row.quantity) for row in rows_of(project, whole_replay(0))
    )
    pushes = {f"fixed_{hours}h" for hours in (96, 72, 48, 24)}
    assert set(document["costs"]) == {
        "stormstock",
        "never",
        "no_transfers",
        "playbook",
        "hindsight",
        *pushes,
    }
    assert moves(rows_of(project, whole_replay(0), "no_transfers")) == []


def test_goods_with_no_space_do_not_get_a_truck_for_a_trifle(tmp_path):
    project = with_one_depot(tmp_path, DEPOTS[0], 24, ())
    tarps = replace(project.products[0], space=0, pack_size=1, shortage_cost=12)
    project = replace(project, products=(tarps,))
    # All 24 together save at most 240.
    for charge, sent in ((20, True), (250, False)):
        settings = Settings(trucks={"least_charge": charge})
        last = (replace(project, settings=settings), advisory(LAST))
        reviews = [get_advice(*last)]
        while reviews[-1]["next_review"] and not reviews[-1]["shipments"]:
            reviews.append(get_advice(*last, as_of=reviews[-1]["next_review"]))
        assert bool(reviews[-1]["shipments"]) == sent
