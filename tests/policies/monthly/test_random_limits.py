"""A shared budget or space on random demand, against a dynamic program over both stocks."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from stormstock import get_plan
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inputs.settings import LimitSettings, Settings

UNITS = np.arange(130)


def month_of(product):
    """The expected cost of a month at each stock, and the chances of each stock after it."""
    mean, sd = product.monthly_demand, product.monthly_demand_sd
    chances = np.diff(stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf(UNITS + 0.5), prepend=0)
    left = np.maximum(UNITS[:, None] - UNITS, 0)
    cost = (product.holding_cost * left + product.shortage_cost * left.T) @ chances
    return cost, np.array([np.bincount(row, chances, len(UNITS)) for row in left])


def leftover_worth(product):
    """A unit saves a purchase in one of the next six months, less its holding until then."""
    waited = UNITS[:-1] // product.monthly_demand
    each = np.where(waited < 6, product.unit_cost - waited * product.holding_cost, 0)
    return np.append(0, np.maximum(each, product.salvage_value).cumsum())


def exact_costs(a, b, budget, space):
    """Of each pair of orders on October 1, from no stock, with the best orders in November."""
    (cost_a, moves_a), (cost_b, moves_b) = month_of(a), month_of(b)
    x, y = UNITS[:, None], UNITS[None, :]
    spend = a.unit_cost * x + b.unit_cost * y
    month = cost_a[:, None] + cost_b + np.where(a.space * x + b.space * y > space, 1e9, 0)
    left = leftover_worth(a)[:, None] + leftover_worth(b)
    november = month + spend - moves_a @ left @ moves_b.T
    best = np.zeros_like(november)
    for i, j in np.ndindex(best.shape):
        affordable = spend[: len(UNITS) - i, : len(UNITS) - j] <= budget
        best[i, j] = november[i:, j:][affordable].min() - spend[i, j]
    best[best > 1e8] = 0
    return np.where(spend > budget, np.inf, spend + month + moves_a @ best @ moves_b.T)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_first_orders_and_the_promised_cost_are_near_the_optimum(seed):
    rng = np.random.default_rng(seed)
    a, b = (
        Product(
            name,
            unit_cost=float(rng.integers(8, 13)),
            shortage_cost=float(rng.uniform(18, 50)),
            holding_cost=0.3,
            salvage_value=4,
            monthly_demand=(mean := int(rng.integers(25, 45))),
            monthly_demand_sd=mean * float(rng.uniform(0.2, 0.4)),
            space=float(rng.choice([1, 2])),
        )
        for name in "ab"
    )
    each_month = [
        sum(getattr(p, key) * p.monthly_demand for p in (a, b)) for key in ("unit_cost", "space")
    ]
    tight = float(rng.uniform(0.85, 1.1))
    budget, space = (each_month[0] * tight, 1e6) if seed % 2 else (1e6, each_month[1] * tight)
    settings = Settings(limits=LimitSettings(monthly_budget=budget, space=space))
    plan = get_plan(Project(Path("nowhere"), (a, b), settings=settings), date(2026, 10, 1))
    costs = exact_costs(a, b, budget, space)
    assert plan["limits"]
    assert costs[tuple(order["quantity"] for order in plan["orders"])] <= 1.01 * costs.min()
    assert plan["expected_cost"] == pytest.approx(costs.min(), rel=0.025)
