"""The advice, followed at every advisory of a small storm, against the exact optimum."""

from functools import cache

import numpy as np
import pytest
from small_fleet import SmallFleet
from small_storm import SmallStorm

from stormstock.policies.storm import today

PACKS = (6, 12, 24)


@cache
def best(seed, **terms):
    return SmallStorm(seed, **terms).best()


def gaps(seeds, **terms):
    found = np.array([SmallStorm(n, **terms).advised() / best(n, **terms) - 1 for n in seeds])
    assert found.min() > -1e-6, "no policy can beat the optimum"
    return found


def test_pooled_stock_is_all_but_exact():
    assert gaps(range(8)).max() < 0.005


@pytest.mark.slow
def test_a_depot_and_three_stores_in_whole_packs():
    found = gaps(range(6), by_site=True, packs=PACKS)
    assert found.mean() < 0.02 and found.max() < 0.05


@pytest.mark.slow
def test_the_shorter_search_of_a_large_catalogue_is_nearly_as_good(monkeypatch):
    monkeypatch.setattr(today, "_MOST_SEARCHED_FREELY", 0)
    monkeypatch.setattr(today, "ROUNDS", 1)
    found = gaps(range(3), by_site=True, packs=PACKS)
    assert found.max() < 0.05


@pytest.mark.slow
def test_minimum_orders_which_later_nodes_allow_for_only_roughly():
    found = gaps(range(8), packs=PACKS, minimums=(48, 120))
    assert found.mean() < 0.05 and found.max() < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(("max_orders", "worst"), [(1, 0.01), (2, 0.15)])
def test_a_limit_on_the_number_of_orders(max_orders, worst):
    assert gaps(range(8), max_orders=max_orders).max() < worst


@pytest.mark.parametrize("seed", range(4))
def test_on_the_true_tree_the_promised_cost_is_the_cost_that_comes(seed):
    storm = SmallStorm(seed)
    advice = storm.advice()
    promised = advice.cost_now if advice.shipments else advice.cost_waiting
    assert promised == pytest.approx(storm.advised(), rel=0.005)


@pytest.mark.slow
def test_runs_and_purchases_with_a_small_fleet_and_a_suppliers_minimum():
    """In the last case, water must be bought early so as to share a later run with the tarps."""
    found = np.array([(c := SmallFleet(seed)).advised() / c.best() - 1 for seed in (0, 8, 9, 44)])
    assert found.min() > -1e-6, "no policy can beat the optimum"
    assert found.mean() < 0.02
