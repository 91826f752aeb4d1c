"""How much of a storm's shortfall the orders placed during the storm can still meet."""

from dataclasses import dataclass

from stormstock.inputs.project import Project
from stormstock.inputs.records import Product


@dataclass(frozen=True)
class Relief:
    """What storm orders do for one product.

    Attributes:
        share: Of the units that the stock lacks in a storm, those that arrive in time.
        saving: How much less a unit that the stock lacks then costs, on average.
    """

    share: float = 0.0
    saving: float = 0.0


def relief_of(project: Project, product: Product) -> Relief:
    """Storm orders give relief only where the product has freight to come by."""
    share = project.settings.plan.storm_order_relief if project.deliveries_of(product) else 0
    return Relief(share, share * max(product.shortage_cost - product.unit_cost, 0))
