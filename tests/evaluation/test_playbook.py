"""The playbook, on the fictional hurricane of `random_business`: gales reach Port at hour 65."""

from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fictional_advisories import ISSUED
from random_business import ADVISORIES, FLEET, HOUR, write_business

from stormstock import load_project
from stormstock.clock import in_hours
from stormstock.evaluation.backtest import PolicySeason, SeasonResult
from stormstock.evaluation.replay import Played, ProductReplay, StormReplay
from stormstock.evaluation.scores import replays_with_playbook_tuned, tuned_playbooks
from stormstock.hazard.cone import cone_nmi, in_cone
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Lane, Product, Site, Stock, Surge
from stormstock.inventory.fleet import Fleet
from stormstock.inventory.network import Network
from stormstock.inventory.policy import InventoryState
from stormstock.policies.rules.playbook import (
    TRIED_IN_STORMS,
    TRIED_IN_YEARS,
    Playbook,
    PlaybookSettings,
)
from stormstock.policies.storm.briefing import Briefing
from stormstock.policies.storm.calendar import Calendar
from stormstock.stock.estimate import site_counts

PORT, FAR = Site("Port", 30.3, -86), Site("Far", 30.3, -82)
SHOP = Project(
    folder=Path(),
    products=(Product("water", 4, 20, salvage_value=1, on_hand=100, space=0.02),),
    sites=(PORT, FAR),
    surge=(Surge("water", "*", "ts", 300), Surge("water", "*", "cat1", 1000)),
    deliveries=(Delivery("truck", 48), Delivery("air", 12, premium=0.5)),
)


def follow(project, **settings):
    """Each product's shipments through the storm. The briefings hold no ensemble at all."""
    playbook = Playbook(project, PlaybookSettings(**{"margin_nmi": 0, "share": 1} | settings))
    counts = [site_counts(project, p) if project.by_site else [p.on_hand] for p in project.products]
    states = [InventoryState(in_hours(ISSUED), np.array(each, float)[:, None]) for each in counts]
    for advisory in ADVISORIES.values():
        calendar = Calendar.of(project, advisory, advisory.issued)
        made = playbook(Briefing(in_hours(advisory.issued), advisory, None, None, calendar), states)
        states = [
            replace(state, shipments=(*state.shipments, *each))
            for state, each in zip(states, made, strict=True)
        ]
    return [state.shipments for state in states]


def brief(shipments):
    return [
        (round(s.leaves - in_hours(ISSUED)), s.quantity, s.delivery.name if s.delivery else s.to)
        for s in shipments
    ]


@pytest.mark.parametrize(("season", "radius"), [(1999, 170), (2013, 128), (2016, 115), (2030, 102)])
def test_the_three_day_cone_is_nhcs_of_that_year(season, radius):
    assert cone_nmi(season, np.array([69.0])) == pytest.approx([radius])


def test_a_site_counts_if_it_is_in_the_cone_or_the_margin():
    """Far is 207 nmi from the track, and the cone's radius is about 102 there."""
    reached = [in_cone(ADVISORIES[0], (PORT, FAR), nmi).site.tolist() for nmi in (0, 60, 120)]
    assert reached == [[0], [0], [0, 1]]


@pytest.mark.parametrize(
    ("settings", "orders"),
    [
        ({"hours": 60}, [(6, 900, "truck")]),
        ({"hours": 36}, [(30, 900, "air")]),
        ({"hours": 60, "share": 0.5}, [(6, 400, "truck")]),
        ({"hours": 6}, []),
    ],
)
def test_it_buys_once_at_its_hour_by_the_cheapest_freight_that_is_in_time(settings, orders):
    assert brief(follow(SHOP, **settings)[0]) == orders


def test_it_pushes_what_the_depot_has_and_buys_only_the_rest():
    chain = replace(
        SHOP,
        sites=(PORT, FAR, Site("Depot", 35, -92, kind="depot")),
        stock=(Stock("water", "Depot", 600), Stock("water", "Port", 100)),
        lanes=(Lane("Depot", "Port", 8, 1), Lane("Depot", "Far", 8, 1)),
    )
    assert brief(follow(chain, hours=84)[0]) == [(0, 300, "truck"), (0, 600, 0), (48, 300, 0)]


@pytest.mark.parametrize("seed", range(FLEET + 1))
def test_it_keeps_to_the_limits_that_bind_stormstock(tmp_path, seed):
    project = load_project(write_business(tmp_path, seed))
    made, network = follow(project, margin_nmi=60), Network.of(project)
    spent, on_lane, on_run = Counter(), Counter(), Counter()
    assert any(made)
    for product, shipments in zip(project.products, made, strict=True):
        orders = defaultdict(int)
        for each in shipments:
            assert each.quantity % product.pack_size == 0
            if each.delivery:
                orders[each.leaves, each.delivery] += each.quantity
                spent[each.leaves] += each.quantity * each.unit_cost
            else:
                on_lane[each.origin, each.to, each.leaves] += each.quantity * product.space
                on_run[each.run] += each.quantity * product.space
        assert all(product.min_order <= n <= key[1].max_quantity for key, n in orders.items())
        assert sum(orders.values()) <= (product.storm_allocation or np.inf)
    assert spent.total() <= min(project.budgets_left(0).values(), default=np.inf)
    for (origin, to, _), space in on_lane.items():
        assert network.min_space[origin, to] <= space + 1e-9
        assert space <= network.max_space[origin, to] + 1e-9
    if seed == FLEET:
        runs, fleet = [run for run in on_run if run], Fleet.of(project, network)
        assert runs and all(on_run[run] <= fleet.truck.space + 1e-9 for run in runs)
        assert all(sum(r.leaves <= run.leaves < r.returns for r in runs) <= 2 for run in runs)
        assert min(spent.values()) >= 1500
        assert {(ISSUED + (t - in_hours(ISSUED)) * HOUR).hour for t in spent} <= {6, 18}


def test_the_default_is_tried_first():
    assert TRIED_IN_YEARS[0] == TRIED_IN_STORMS[0] == PlaybookSettings()


def test_no_season_helps_to_choose_its_own_settings():
    first, second = TRIED_IN_YEARS[:2]

    def season(*costs):
        policies = {
            s.name: PolicySeason(c, 0, 0, 0) for s, c in zip((first, second), costs, strict=True)
        }
        return SeasonResult(2000, 0, 0, 0, 0, policies)

    assert tuned_playbooks([season(100, 0), season(0, 1), season(0, 1)]) == [first, second, second]
    assert tuned_playbooks([season(100, 0)]) == [first]


def test_nor_does_a_storm_or_another_of_its_season():
    def storm(name, *costs):
        tried = tuple(Played(cost, 0, ()) for cost in costs)
        product = ProductReplay("water", {"never": 200, "hindsight": 0}, {}, {}, (), (), tried)
        return StormReplay(name, "", True, (), (), (product,))

    storms = [storm("al012001", 100, 2), storm("al022001", 50, 3), storm("al012002", 4, 5)]
    tuned = replays_with_playbook_tuned(storms)
    assert [each.products[0].costs["playbook"] for each in tuned] == [100, 50, 5]
