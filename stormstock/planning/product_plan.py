"""One product's order: solve the tree, then cost the result on fresh seasons."""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats
from stormstock.planning.base_stock import GRID_POINTS, BaseStock, work_backwards
from stormstock.planning.evaluation import Outcome, foresight_cost, simulate
from stormstock.planning.order_model import solve_tree
from stormstock.planning.season_tree import SeasonTree
from stormstock.planning.terms import Terms
from stormstock.season.demand import Demand, MonthDemand, SeasonPaths

# The model's size: slices of the cost of stock, shared among the leaves.
SLICES, FEWEST_SLICES = 400, 14
# The most that reducing the tree may add to the true cost of the first order, as a share.
TOLERATED_LOSS = 0.0005


@dataclass(frozen=True, eq=False)
class FirstOrder:
    """The order to place now, and the targets to follow afterwards.

    Attributes:
        quantity: Whole units.
        targets: The stock to order up to, for each period and state of the chain.
        reduction_loss: What the tree's coarseness adds to the order's true expected cost.
    """

    quantity: int
    targets: Floats
    reduction_loss: float


def first_order(terms: Terms, demand: Demand, tree: SeasonTree) -> FirstOrder:
    """Solve the order model, and judge its first order by the true cost.

    A small tree understates how far demand can stray over several months. That matters when one
    order must last through them, and the recursion shows when it does. The months after today
    then all recombine, as those beyond the tree's leaves always do.
    """
    step = demand.grid_step(GRID_POINTS)
    months = demand.by_month(step, GRID_POINTS)
    policy = work_backwards(terms.favouring_later(), months, step, demand.chain.transitions)
    state, stock = demand.chain.start, terms.supply[0]

    def true_cost(order: Floats) -> Floats:
        price = terms.favouring_later().price[0]
        return price * order + policy.cost_ahead[0].at(state, stock + order)

    def whole(order: float) -> Floats:
        choices = np.minimum([np.floor(order + 1e-6), np.ceil(order)], np.floor(terms.limit[0]))
        return choices[true_cost(choices).argmin()]

    least = true_cost(whole(np.clip(policy.targets[0, state] - stock, 0, terms.limit[0])))
    for attempt in (tree, tree.root()):
        quantity = whole(_solve(terms, demand, attempt, policy))
        loss = max(float(true_cost(quantity) - least), 0.0)
        if loss <= TOLERATED_LOSS * abs(least):
            break
    return FirstOrder(int(quantity), policy.targets, loss)


def _solve(terms: Terms, demand: Demand, tree: SeasonTree, policy: BaseStock) -> float:
    scenarios = tree.with_demand(demand)
    beyond = scenarios.periods
    price = terms.favouring_later().price[min(beyond, len(terms.price) - 1)]
    slices = max(SLICES // len(scenarios.leaves), FEWEST_SLICES)
    ahead = policy.cost_ahead[beyond].simplified(slices, price).mixed(tree.leaf_states)
    return max(float(solve_tree(scenarios, terms, ahead).order[0]), 0.0)


@dataclass(frozen=True, eq=False)
class Costing:
    """A plan on fresh seasons, beside two yardsticks on the same seasons."""

    demand: Floats
    outcome: Outcome
    mean_demand_cost: float
    foresight_cost: float


def cost_order(terms: Terms, demand: Demand, order: FirstOrder, seasons: SeasonPaths) -> Costing:
    """Place the first order, follow the targets afterwards, and see what it comes to."""
    wanted = demand.on(seasons)
    targets = order.targets[np.arange(len(terms.price)), seasons.states]
    targets[:, 0] = terms.supply[0] + order.quantity
    for_the_mean = np.broadcast_to(_targets_for_mean_demand(terms, demand), wanted.shape)
    return Costing(
        wanted,
        simulate(terms, targets, wanted),
        float(simulate(terms, for_the_mean, wanted).cost.mean()),
        float(foresight_cost(terms, wanted).mean()),
    )


def _targets_for_mean_demand(terms: Terms, demand: Demand) -> Floats:
    """The targets of a planner who takes every month's expected demand as certain."""
    means = demand.mean()
    step = max(means.sum(), 1.0) / (GRID_POINTS - 2)
    months = [MonthDemand(mean, step, np.eye(1, 2)) for mean in means]
    only_state = np.ones((len(means), 1, 1))
    return work_backwards(terms.favouring_later(), months, step, only_state).targets[:, 0]
