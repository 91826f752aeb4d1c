"""How a simulated month's orders are cut to fit a shared limit."""

import numpy as np
import pytest
from scipy.optimize import brentq

from stormstock.policies.monthly.order_up_to import Claim, ration


def claim(order, use=1.0, margin=1.0, urgent=False, ordinary=0.0):
    order = np.array(order, dtype=float, ndmin=1)
    return Claim(order, use, margin, urgent, lambda: np.full(len(order), ordinary))


def test_fill_rates_come_first_then_ordinary_demand_then_reserves():
    promised, steady, reserve = (
        claim([30] * 5, urgent=True),
        claim([40] * 5, ordinary=50),
        claim([100] * 5),
    )
    ration([reserve, steady, promised], np.array([-5, 20, 50, 100, 500]))
    assert promised.order == pytest.approx([0, 20, 30, 30, 30])
    assert steady.order == pytest.approx([0, 0, 20, 40, 40])
    assert reserve.order == pytest.approx([0, 0, 0, 30, 100])


def test_batteries_are_hardly_cut_to_make_room():
    batteries, water = claim(1000, use=0.001, margin=5), claim(1000, use=0.1, margin=2)
    ration([batteries, water], 51)
    assert batteries.order > 995 and water.order == pytest.approx(500, abs=1)


@pytest.mark.parametrize("seed", range(20))
def test_the_cut_is_the_one_that_a_root_finder_gives(seed):
    rng = np.random.default_rng(seed)
    use, margin = rng.lognormal(0, 1, (2, 6))
    orders = rng.uniform(1, 100, 6) * (np.arange(6) != seed % 6)
    allowed = rng.uniform(0.05, 0.95) * (use @ orders)
    claims = list(map(claim, orders, use, margin))
    ration(claims, allowed)

    def cut(rate):
        return orders * np.maximum(1 - rate * use / margin, 0)

    expected = cut(brentq(lambda rate: use @ cut(rate) - allowed, 0, 1e4))
    assert np.concatenate([each.order for each in claims]) == pytest.approx(expected, abs=1e-6)
