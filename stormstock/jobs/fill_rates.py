"""Ask the monthly plan what a shortage costs, for products that have a least fill rate.

This uses the bundled forecast and storms, so that advice never waits for a refit or a lock. The
season's forecast hardly differs from the long-run average, and so hardly moves these values.
"""

from datetime import date

from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.jobs.exposure import site_exposure
from stormstock.jobs.refit import bundled_fit
from stormstock.parallel import Executor, serial
from stormstock.policies.monthly.fill_rate import with_fill_rates_priced


def priced_products(
    project: Project, season: int, executor: Executor = serial
) -> tuple[Product, ...]:
    """The products, each with the shortage cost that stands for its least fill rate."""
    if not any(product.min_fill_rate for product in project.products):
        return project.products
    start = date(season - 1, 12, 1)
    fit = bundled_fit(project.settings.forecast.method, "advice does not refit").season
    return with_fill_rates_priced(
        project, fit, start, site_exposure(project, start, None), executor
    )
