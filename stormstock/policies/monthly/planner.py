"""stormstock's own monthly planning as a policy, for a backtest to run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from stormstock.arrays import Floats
from stormstock.clock import at_hours
from stormstock.hazard.season.exposure import Exposure
from stormstock.hazard.season.model import SeasonFit
from stormstock.inputs.project import Project
from stormstock.inputs.records import OpenOrder
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.policies.monthly.context import PlanningContext, sample_seasons
from stormstock.policies.monthly.order_up_to import Limits
from stormstock.policies.monthly.plan import choose_orders
from stormstock.policies.monthly.terms import Month, Terms

# A backtest plans hundreds of times, and needs out-of-sample paths only to meet fill rates.
_PATHS = 2000


@dataclass(frozen=True, eq=False)
class SeasonAhead:
    """What a monthly policy may know on December 1, and how it learns more.

    Attributes:
        terms: Of each product, over the season's twelve months.
        earlier_surge: Products × earlier seasons, oldest first.
        known_on: The forecast and the sites' exposure, as they stood on a date.
    """

    project: Project
    terms: Sequence[Terms]
    limits: Limits
    earlier_surge: Floats
    known_on: Callable[[date], tuple[SeasonFit, Exposure]]


@dataclass(frozen=True, eq=False)
class Planner:
    """Plan afresh each month, on what was known by then."""

    season: SeasonAhead

    def __call__(self, month: Month, states: Sequence[InventoryState]) -> list[list[Shipment]]:
        project, t = self.season.project, month.index
        rows = list(zip(project.products, self.season.terms, states, strict=True))
        # What would arrive after November is for the next season, which is scored apart.
        products = tuple(
            replace(product, on_hand=state.stock.item(), counted_on=None)
            for product, terms, state in rows
            if terms.can_order(t)
        )
        coming = tuple(
            OpenOrder(product.name, float(shipment.quantity), at_hours(shipment.arrives))
            for product, _, state in rows
            for shipment in state.shipments
        )
        settings = project.settings.with_paths(_PATHS)
        project = replace(project, products=products, open_orders=coming, settings=settings)
        ordered = self._orders(project, at_hours(month.time).date()) if products else {}
        return [terms.purchase(t, ordered.get(product.name, 0)) for product, terms, _ in rows]

    def _orders(self, project: Project, today: date) -> dict[str, int]:
        fit, exposure = self.season.known_on(today)
        context = PlanningContext.reduced_from(sample_seasons(project, fit, today, exposure))
        return {plan.product.name: plan.quantity for plan in choose_orders(context).constrained}
