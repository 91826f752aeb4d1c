import numpy as np
import pytest
from scipy import stats

from stormstock import InputError, mixture_order

COSTS = {"unit_cost": 20, "holding_cost": 15, "shortage_cost": 100}
RATIO = 80 / 115
NORMAL = stats.norm(98, 15)


@pytest.mark.parametrize(("mean", "sd"), [(98, 15), (1e7, 0.01), (1e-3, 1e-5)])
def test_one_normal_is_the_newsvendor(mean, sd):
    score = stats.norm.ppf(RATIO)
    order = mixture_order([1], [stats.norm(mean, sd)], **COSTS)
    assert order.quantity == pytest.approx(mean + sd * score, rel=1e-12)
    assert order.expected_cost == pytest.approx(20 * mean + 115 * sd * stats.norm.pdf(score), 1e-10)


def test_narrow_demands_far_apart():
    order = mixture_order([0.5, 0.5], [stats.norm(10, 0.001), stats.norm(1e6, 0.001)], **COSTS)
    assert order.quantity == pytest.approx(stats.norm.ppf(2 * RATIO - 1, 1e6, 0.001), abs=1e-8)
    assert order.expected_cost == pytest.approx(20e6 + 7.5 * (1e6 - 10), abs=0.1)


@pytest.mark.parametrize("weight", [0, 0.2, 0.5, 0.9])
def test_discrete_demands_match_enumeration(weight):
    listed = stats.rv_discrete(values=([2.5, 30, 41.25], [0.2, 0.5, 0.3]))
    demands = np.append(np.arange(100), listed.xk)
    chances = np.append(weight * stats.poisson.pmf(np.arange(100), 12), (1 - weight) * listed.pk)
    over = demands[:, None] - demands
    costs = 20 * demands + np.maximum(15 * over, -100 * over) @ chances
    order = mixture_order([weight, 1 - weight], [stats.poisson(12), listed()], **COSTS)
    assert order.quantity == demands[costs.argmin()]
    assert order.expected_cost == pytest.approx(costs.min())


def test_nothing_is_bought_when_buying_cannot_pay():
    order = mixture_order([1], [stats.uniform(50, 100)], 20, 15, shortage_cost=20)
    assert (order.quantity, order.expected_cost) == (0, pytest.approx(2000))
    assert mixture_order([1], [stats.norm(-50, 1)], **COSTS).quantity == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weights": [0.5]}, "sum to 1"),
        ({"weights": [np.nan]}, "sum to 1"),
        ({"weights": [0.5, 0.5]}, "one for each"),
        ({"distributions": NORMAL}, "a list"),
        ({"distributions": [98]}, "frozen"),
        ({"distributions": [stats.norm]}, "frozen"),
        ({"distributions": [stats.gamma]}, "frozen"),
        ({"distributions": [stats.norm([1, 2], 1)]}, "frozen"),
        ({"distributions": [stats.norm(98, 0)]}, "finite mean"),
        ({"distributions": [stats.cauchy()]}, "finite mean"),
        ({"unit_cost": "20"}, "finite number"),
        ({"shortage_cost": -1}, "0 or more"),
        ({"holding_cost": -21}, "profit"),
        ({"holding_cost": -20}, "large enough"),
    ],
)
def test_bad_arguments_are_explained(changes, message):
    with pytest.raises(InputError, match=message):
        mixture_order(**{"weights": [1], "distributions": [NORMAL], **COSTS, **changes})
