"""Ask the monthly plan what a storm's leftovers and shortages are worth.

This uses the bundled forecast and storms, so that advice never waits for a refit or a lock. The
season's forecast hardly differs from the long-run average, and so hardly moves these values.
"""

from dataclasses import replace
from datetime import date, datetime

from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.jobs.exposure import site_exposure
from stormstock.jobs.refit import bundled_fit
from stormstock.periods import season_of
from stormstock.policies.monthly.context import SeasonSample, sample_seasons
from stormstock.policies.storm.valuation import SeasonValue, rest_of_season, with_fill_rate_penalty

_PATHS = 2000


def season_value(project: Project, now: datetime) -> SeasonValue:
    return SeasonValue(now, _sample(project, rest_of_season(now)), _whole(project, now))


def with_fill_rates_priced(project: Project, now: datetime) -> tuple[Product, ...]:
    """The products, each with the shortage cost that stands for its least fill rate."""
    whole = _whole(project, now)
    return tuple(with_fill_rate_penalty(whole, p) if whole else p for p in project.products)


def _whole(project: Project, now: datetime) -> SeasonSample | None:
    if not any(product.min_fill_rate for product in project.products):
        return None
    return _sample(project, date(season_of(now.date()) - 1, 12, 1))


def _sample(project: Project, as_of: date) -> SeasonSample:
    project = replace(project, settings=project.settings.with_paths(_PATHS))
    fit = bundled_fit(project.settings.forecast.method, "advice does not refit")
    return sample_seasons(project, fit.season, as_of, site_exposure(project, as_of, None))
