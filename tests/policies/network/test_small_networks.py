"""Purchases and transfers against the whole multistage program, and against pooled advice."""

from dataclasses import replace

import numpy as np
import pytest
from small_network import SmallNetwork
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
