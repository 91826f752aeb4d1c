"""Purchases and transfers against the whole multistage program, and against pooled advice."""

from dataclasses import replace

import numpy as np
import pytest
from small_network import START, SmallNetwork
from small_storm import SmallStorm

from stormstock.policies.storm.advice import advise


@pytest.mark.slow
def test_the_cost_is_never_below_the_optimum_and_usually_near_it():
    networks = [SmallNetwork(seed) for seed in range(8)]
    gaps = np.array([each.advised() / each.best() - 1 for each in networks])
    assert gaps.min() > -1e-4
    assert np.median(gaps) < 0.05 and gaps.max() < 0.45


@pytest.mark.parametrize("seed", range(6))
def test_with_free_instant_lanes_it_buys_what_pooled_advice_does(seed):
    network, pool = SmallNetwork(seed, free_lanes=True), SmallStorm(seed)
    for tosses in ((), (1,), (1, 1)):
        case = replace(pool.case, stock=network.stock.sum(), stock_hours=-12 * len(tosses))
        pooled, found = advise(case, pool.threat(tosses)), network.dispatch(tosses, ()).advice
        assert (found.action, found.delivery) == (pooled.action, pooled.delivery)
        assert found.quantity == pytest.approx(pooled.quantity, abs=1)


@pytest.mark.parametrize("seed", range(6))
def test_asking_again_with_the_order_on_its_way_buys_little_more(seed):
    """The depot's stock must also count against what the stores ask for on a guess."""
    network = SmallNetwork(seed, timing=(24, 24))
    network.stock[-1] = 0
    shipments, bought = (), []
    for _ in range(5):
        advised = network.dispatch((1,), shipments)
        shipments += tuple(advised.shipments)
        bought.append(advised.advice.quantity)
    assert bought[0] > 0 == bought[-1]
    assert sum(bought) <= 1.05 * sum(network.UNITS)


def test_no_truck_goes_early_only_to_wait_outside_a_shut_site():
    network = SmallNetwork(0, timing=(-24, 0))
    network.endings = dict.fromkeys(network.endings, ((0, 1, 48),))
    network.stock[:] = 0, 0, 0, 400
    assert network.dispatch((), ()).shipments == []
    [truck] = network.dispatch((0, 0, 0), ()).shipments
    assert truck.arrives - START == 49
