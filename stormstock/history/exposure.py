"""The exposure of a project's sites, from bundled footprints and the warehouse's history."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache, partial

import polars as pl

from stormstock.arrays import Ints
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.season import catalogue
from stormstock.hazard.season.catalogue import CataloguedStorm
from stormstock.hazard.season.exposure import Exposure, shifted_hits
from stormstock.hazard.season.history import History, known_on
from stormstock.inputs.project import Project
from stormstock.inputs.records import Site
from stormstock.results.alerts import Alert
from stormstock.storage import bundle

_SITES_NAMED = 10


def site_exposure(project: Project, as_of: date, history: History | None) -> Exposure:
    """From the storms of `history` known on a date, or with None from all the bundled ones."""
    sites, seed = project.sites, project.settings.seed
    if not sites:
        return Exposure.nowhere()
    if history is None:
        storms = bundle.catalogue().storms
    else:
        history = known_on(history, as_of)
        storms = catalogue.past_storms(history, bundle.land_mask())

    found = _found_so_far(sites, seed, near := project.has_near_demand)
    wanted = [storm for storm in storms if storm not in found]
    lat, lon = coordinates(sites)
    for storm, classes_at in zip(wanted, _winds_of(wanted, history), strict=True):
        found[storm] = shifted_hits(storm, classes_at, lat, lon, seed=seed, near=near)
    return Exposure.of(storms, [found[storm] for storm in storms], len(sites), _off_grid(sites))


@lru_cache(maxsize=2)
def _found_so_far(sites: tuple[Site, ...], seed: int, near: bool) -> dict[CataloguedStorm, Hits]:
    """A cache of each storm's hits, which the caller fills. A backtest reuses it every season."""
    return {}


def _winds_of(
    storms: list[CataloguedStorm], history: History | None
) -> list[Callable[[Ints], Ints]]:
    """For each storm, a function that gives its wind class in cells of the grid.

    It reads the bundled footprint or, for a storm that is new or revised, follows the track.
    """
    bundled = bundle.catalogue().footprints
    new = [storm.id for storm in storms if storm.digest not in bundled]
    fixes = {}
    if history is not None:
        fixes = catalogue.fixes_by_storm(history.fixes.filter(pl.col("storm").is_in(new)))
    return [
        bundled[storm.digest].at
        if storm.digest in bundled
        else partial(catalogue.classes_along, catalogue.track_of(fixes[storm.id]))
        for storm in storms
    ]


def _off_grid(sites: tuple[Site, ...]) -> tuple[Alert, ...]:
    """Warn of sites that lie outside the grid on which past storms are mapped."""
    covered = catalogue.on_grid(*catalogue.rows_and_columns(*coordinates(sites)))
    names = [site.name for site, inside in zip(sites, covered, strict=True) if not inside]
    if not names:
        return ()
    more = f" and {len(names) - _SITES_NAMED} more" if names[_SITES_NAMED:] else ""
    text = (
        f"The plan expects no storm winds at {', '.join(names[:_SITES_NAMED])}{more}: past "
        "Atlantic storms are mapped only from the equator to 62°N, and from 110°W to 10°E."
    )
    return (Alert("site_off_grid", text),)
