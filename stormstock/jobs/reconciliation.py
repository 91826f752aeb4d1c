"""Check the planner's stock against what has happened since it was counted.

A run on forgotten files looks as confident as any other, so these warnings lead every result.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from stormstock.clock import HOUR
from stormstock.errors import StormstockError
from stormstock.hazard.hits import coordinates
from stormstock.hazard.wind.advised_track import winds_along
from stormstock.hazard.wind.field import Footprint
from stormstock.history.storm_past import StormPast, missing_alert
from stormstock.inputs.project import Project
from stormstock.inventory.policy import Shipment
from stormstock.inventory.storm_sales import after_sales
from stormstock.jobs.aftermath import after_storms
from stormstock.jobs.count_dates import (
    CountTimes,
    all_counts,
    count_times,
    times_by_site,
    when_seen,
    with_counts_dated,
)
from stormstock.jobs.live_storms import other_storms
from stormstock.jobs.stock_alerts import stock_alerts
from stormstock.jobs.storm_orders import storm_purchases
from stormstock.jobs.strikes import (
    Strike,
    advised_strikes,
    merged,
    recorded_strikes,
    strike_along,
    tracked_strikes,
)
from stormstock.noaa.advisory import Advisory
from stormstock.results.alerts import STOCK_MISSING, Alert
from stormstock.results.storm import WindsResult
from stormstock.storage import results
from stormstock.storage.ledger import read_ledger
from stormstock.storage.results import StoredResults
from stormstock.storage.summaries import Summary
from stormstock.storage.warehouse import WarehouseBusyError


@dataclass(frozen=True, eq=False)
class Review:
    """What the history says of a project.

    Attributes:
        project: The project, less the stock that other storms took or, for advice, will take.
        alerts: The doubts about the stock, led by any about the storm's past.
        advisories: Those of the present storm, up to the one to advise on.
        presumed: If some are missing, the gales that earlier advice expected, as one member.
        bought: By product, the purchases for the present storm so far.
        other_storms: What was done about each storm that threatens at the same time.
        aftermath: For a plan, what was taken off the stock and what demand is still to come.
    """

    project: Project
    alerts: tuple[Alert, ...]
    advisories: Sequence[Advisory] = ()
    presumed: Footprint | None = None
    bought: Mapping[str, Sequence[Shipment]] = field(default_factory=dict)
    other_storms: tuple[Alert, ...] = ()
    aftermath: tuple[Alert, ...] = ()

    @property
    def spent(self) -> float:
        """What the purchases for the present storm have cost so far."""
        return sum(float(s.quantity) * s.unit_cost for each in self.bought.values() for s in each)

    @property
    def stale(self) -> bool:
        """There is reason to doubt the stock, or it could not be checked."""
        return bool(self.alerts) or any(each.code in STOCK_MISSING for each in self.project.alerts)

    @property
    def past_known(self) -> bool:
        """No advisory that could bear on the sites is missing."""
        return all(alert.code != "missing_advisories" for alert in self.alerts)


def review(project: Project, now: datetime) -> Review:
    """Review a project for a plan. Nothing after `now` counts."""
    history = results.history(project.folder)
    past = [each for each in history.summaries if each.time <= now]
    counted = count_times(project, when_seen(past, now))
    # A storm's demand may still be to come, however fresh the counts are.
    latest = {count.key: min(counted.get(count.key, now), now) for count in all_counts(project)}
    strikes, unchecked = _strikes(project, history, past, latest, now)
    alerts = (*unchecked, *stock_alerts(project, past, strikes, counted, now, None))
    project, aftermath = after_storms(project, strikes, counted, now)
    return Review(project, alerts, aftermath=tuple(aftermath))


def review_for_storm(
    project: Project, storm: StormPast, winds: WindsResult | None = None
) -> Review:
    """Review a project as of a storm's latest advisory. Its `winds` rank it among live storms."""
    advisory, history = storm.latest, results.history(project.folder)
    now, this = advisory.issued, (advisory.storm, advisory.number)
    until_now = [each for each in history.summaries if each.time <= now]
    # Advice given again on the same advisory replaces the first, and does not follow it.
    past = [each for each in until_now if (each.storm, each.advisory) != this]

    so_far = winds_along(storm.advisories, *coordinates(project.sites)) if project.sites else None
    present = [strike_along(advisory, so_far, project)] if so_far else []
    project, counted = with_counts_dated(project, until_now, storm, present)
    strikes, unchecked = _strikes(project, history, past, counted, now)
    missing, presumed = storm.missing(project), None
    if missing:
        # With part of the track unknown, what earlier advice expected is evidence too.
        expected = [each for each in strikes if each.storm == advisory.storm]
        for strike in expected:
            presumed = _with_gales(presumed, strike, project, now)
        present = expected + present
    earlier = [each for each in strikes if each.storm != advisory.storm]

    ledger, others = {}, []
    try:
        ledger = read_ledger(project.folder)
        bought = storm_purchases(advisory.storm, project, until_now, ledger)
        others = other_storms(project, winds, history.summaries) if winds else []
    except StormstockError as fault:  # With a storm coming, advice with a warning beats none.
        unchecked = [Alert("history_unchecked", f"Earlier orders could not be checked. {fault}")]
        bought = storm_purchases(advisory.storm, project, (), {})
    served = {other.advice.storm for other in others if other.demand}
    unserved = [each for each in past if each.storm not in served]
    alerts = (
        *([missing_alert(storm, missing)] if missing else []),
        *unchecked,
        *stock_alerts(project, unserved, merged(earlier + present), counted, now, advisory.storm),
    )

    for strike in earlier:
        if strike.storm not in served:  # The expected demand of a live storm includes its past.
            project = _less_surge(project, strike, counted)
    notes = []
    for other in others:
        project, note = other.served(project, ledger.get(other.id, ()), now)
        notes.append(note)
    return Review(project, alerts, storm.advisories, presumed, bought, tuple(notes))


def _strikes(
    project: Project,
    history: StoredResults,
    past: Sequence[Summary],
    counted: CountTimes,
    now: datetime,
) -> tuple[list[Strike], list[Alert]]:
    """The storms that may have come since the counts, and a warning if some could not be seen."""
    unchecked, strikes = history.alerts, advised_strikes(project, past, now)
    if counted:
        lasts_hours = max(p.window_hours - p.needed_hours_before for p in project.products)
        since = min(counted.values()) - max(lasts_hours, 0) * HOUR
        # Kept advisories may stop short of the worst winds, so the other two sources overrule them.
        strikes = tracked_strikes(project, since, now) + strikes
        try:
            strikes += [] if history.locked else recorded_strikes(project, since, now)
        except WarehouseBusyError:
            unchecked = [results.UNCHECKED]
    return merged(strikes), unchecked


def _less_surge(project: Project, strike: Strike, counted: CountTimes) -> Project:
    """Take a storm's mean surge off each count that was made before it."""
    sales = {
        product.name: strike.demand_after(times, project, product)
        for product in project.products
        if (times := times_by_site(project, product, counted))
    }
    return after_sales(project, sales)


def _with_gales(
    winds: Footprint | None, strike: Strike, project: Project, now: datetime
) -> Footprint:
    gales = [strike.gales.get(site.name) for site in project.sites]
    peak = [gale.peak_kt if gale else 0 for gale in gales]
    hours = [(gale.arrival - now) / HOUR if gale else np.inf for gale in gales]
    more = Footprint(np.array([peak], dtype=np.float32), np.array([hours], dtype=np.float32))
    return winds.merged(more) if winds else more
