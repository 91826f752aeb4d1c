"""The monthly plan for all of a project's products."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from stormstock.arrays import Floats
from stormstock.business.project import Project
from stormstock.business.records import Product
from stormstock.planning.product_plan import Costing, FirstOrder, cost_order, first_order
from stormstock.planning.reasons import Reason, reason_for
from stormstock.planning.season_tree import SeasonTree, grow_tree
from stormstock.planning.terms import Terms, terms_of
from stormstock.progress import counted
from stormstock.season.demand import Demand, sample_seasons
from stormstock.season.outlook import Outlook


@dataclass(frozen=True, eq=False)
class ProductPlan:
    """This month's order of one product, and what is expected to follow.

    The arrays have a value for each period. Expectations are over fresh paths.
    """

    product: Product
    stock: float
    quantity: int
    unit_cost: float
    reason: Reason
    expected_orders: Floats
    target_stock: Floats
    expected_cost: float
    fill_rate: float
    chance_of_running_out: float
    mean_demand_cost: float
    foresight_cost: float
    reduction_loss: float

    @property
    def spend(self) -> float:
        return self.quantity * self.unit_cost


@dataclass(frozen=True, eq=False)
class Plan:
    """Every product's plan, and the cost of them all on each fresh path."""

    as_of: date
    outlook: Outlook
    tree: SeasonTree
    products: tuple[ProductPlan, ...]
    path_costs: Floats

    @property
    def month(self) -> str:
        return self.outlook.chain.periods[0].label

    @property
    def spend(self) -> float:
        return sum(product.spend for product in self.products)


def plan_orders(project: Project, outlook: Outlook) -> Plan:
    """Plan each product on one scenario tree, and cost the plans on the same fresh seasons."""
    chain, settings = outlook.chain, project.settings
    tree_rng, fresh_rng = np.random.default_rng(settings.seed).spawn(2)
    tree = grow_tree(chain, settings.plan, tree_rng)
    fresh = sample_seasons(chain, settings.plan.paths, fresh_rng)

    plans, path_costs = [], np.zeros(settings.plan.paths)
    for product in counted(project.products, "products planned"):
        terms = terms_of(product, project.orders_of(product), chain.periods)
        demand = Demand(product, chain)
        order = first_order(terms, demand, tree)
        costing = cost_order(terms, demand, order, fresh)
        plans.append(_summarise(demand, terms, order, costing))
        path_costs += costing.outcome.cost
    return Plan(chain.periods[0].start, outlook, tree, tuple(plans), path_costs)


def _summarise(demand: Demand, terms: Terms, order: FirstOrder, costing: Costing) -> ProductPlan:
    outcome, wanted = costing.outcome, costing.demand.sum()
    # Where the target is all that the supplier allows, the stock expected stands in for it.
    targets = np.where(
        np.isinf(order.targets), outcome.stocked.mean(axis=0)[:, None], order.targets
    )
    expected_orders = outcome.ordered.mean(axis=0)
    return ProductPlan(
        product=demand.product,
        stock=float(terms.supply[0]),
        quantity=order.quantity,
        unit_cost=float(terms.price[0]),
        reason=reason_for(terms, demand.chain.periods, expected_orders, costing.demand[:, 0]),
        expected_orders=expected_orders,
        target_stock=(targets * demand.chain.state_probabilities()).sum(axis=1),
        expected_cost=float(outcome.cost.mean()),
        fill_rate=float(1 - outcome.short.sum() / wanted) if wanted else 1.0,
        chance_of_running_out=float(np.mean(outcome.short.sum(axis=1) >= 0.5)),
        mean_demand_cost=costing.mean_demand_cost,
        foresight_cost=costing.foresight_cost,
        reduction_loss=order.reduction_loss,
    )
