"""`advise`: from a project and an advisory to the advice and its map, step by step."""

import hashlib
import json
import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path

from pydantic import TypeAdapter

from stormstock.clock import iso
from stormstock.demand.storm import Closure, likely_closures
from stormstock.describe.advice import (
    after,
    later_rows,
    product_advice,
    shipment_rows,
    shortage_rows,
    truck_runs,
    winds_result,
    with_closures,
    with_truck_times,
)
from stormstock.describe.advice_alerts import advice_alerts, recorded_alerts
from stormstock.errors import InputError
from stormstock.hazard.wind.intensity import IntensityFit, chance_extreme
from stormstock.hazard.wind.probabilities import SiteWinds
from stormstock.history.exposure import site_exposure
from stormstock.history.refit import bundled_fit
from stormstock.inputs.as_of import read_as_of
from stormstock.inputs.project import Project, project_timezone
from stormstock.inputs.records import Product
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_files import one_storm
from stormstock.noaa.public_advisory import PublicAdvisory
from stormstock.parallel import Executor, process_pool, serial
from stormstock.periods import season_of
from stormstock.policies.monthly.service import with_service_priced
from stormstock.policies.storm.advice import Advice
from stormstock.policies.storm.briefing import brief, simulate_storm
from stormstock.policies.storm.calendar import Calendar
from stormstock.policies.storm.policy import StormPolicy
from stormstock.policies.storm.roads import Stopped, TruckTimes
from stormstock.reports.storm.advice_words import with_sentences
from stormstock.reports.storm.loads import Load
from stormstock.results.alerts import Alert
from stormstock.results.base import Json
from stormstock.results.storm import (
    OLD_AFTER,
    THREATENING,
    AdviceResult,
    WindsResult,
)
from stormstock.stock.account import StormStock, stock_for_storm
from stormstock.stock.storm_past import StormPast, held_past
from stormstock.storage import bundle
from stormstock.storage.public import PublicFound, find_public
from stormstock.storage.warehouse import Warehouse, WarehouseError
from stormstock.text import age_in_words

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class StormDecision:
    """The advice on each product, and the intensity fit in force, with its id if it is a refit.

    Attributes:
        is_open: Something may still be wanted after the next review.
    """

    advice: list[Advice]
    closures: list[Closure | None]
    intensity: IntensityFit
    intensity_fit_id: str | None
    calendar: Calendar
    is_open: bool
    trucks: Sequence[TruckTimes] = ()
    stopped: Sequence[Stopped] = ()


def get_advice(
    project: Project,
    advisory: Advisory,
    *,
    past: Iterable[Advisory] = (),
    parallel: bool = False,
    as_of: datetime | str | None = None,
    act_now: bool = False,
    public: PublicAdvisory | None = None,
) -> Json:
    """Order or wait on an advisory, with the keys of `stormstock advise --json`.

    `past` adds to the storm's earlier advisories that the project has kept. None is fetched,
    and nothing is stored. `as_of` is a later time to advise at, such as a `next_review`.
    With `act_now`, orders and trucks need not wait for the next of the `decision_times`.
    `public` gives NHC's watches and warnings, which otherwise come from those that are kept.
    """
    given = [advisory, *past]
    if not all(isinstance(each, Advisory) for each in given):
        raise InputError("Give the advisory as read_advisory returns it.")
    if not isinstance(public, PublicAdvisory | None):
        raise InputError("Give the Public Advisory as read_public_advisory returns it.")
    storm = held_past(project, [advisory]).with_earlier(one_storm(given))
    storm = storm.at(None if as_of is None else read_as_of(str(as_of)))
    project = project.acting_at(storm.now) if act_now else project
    _, result = advise_on(project, storm, process_pool if parallel else serial)
    found = find_public(project.folder, storm.latest, storm.now, [public] if public else [])
    return with_public(result, found).to_json()


def advise_on(
    project: Project, past: StormPast, executor: Executor = serial, skipped: Sequence[Alert] = ()
) -> tuple[SiteWinds, AdviceResult]:
    """Simulate, estimate the stock, decide and describe, as the advice flow does."""
    advisory = past.latest
    winds = simulate_winds(project, advisory)
    stock = estimate_stock(project, past, winds)
    decision = decide(stock, advisory, winds, executor)
    return winds, advice_result(project, advisory, winds, stock, decision, skipped)


def simulate_winds(project: Project, advisory: Advisory) -> SiteWinds:
    """The ensemble that `winds` and `advise` both rest on."""
    return simulate_storm(project, advisory, bundle.wind_model_for(advisory.storm))


def estimate_stock(project: Project, past: StormPast, winds: SiteWinds) -> StormStock:
    """What earlier orders, storms and advisories say of the stock now."""
    chances = describe_winds(project, past.latest, winds, bundle.intensity_fit())
    return stock_for_storm(project, past, chances)


def decide(
    stock: StormStock, advisory: Advisory, winds: SiteWinds, executor: Executor = serial
) -> StormDecision:
    """Order or wait, for every product, at the time of the stock's account."""
    project = stock.project
    intensity, fit_id = intensity_fit(project.folder, advisory)
    model = bundle.wind_model_for(advisory.storm)
    briefing = brief(project, stock.advisories, winds, model, intensity, stock.presumed, stock.now)
    if briefing.forecast and project.settings.storm.method == "ensemble":
        season = season_of(advisory.issued.date())
        project = replace(project, products=priced_products(project, season, executor))
    hits = briefing.forecast.hits if briefing.forecast else None
    live = hits.shifted(briefing.time) if hits else None
    states = [stock.state(product, live) for product in project.products]
    policy = StormPolicy(project, executor)
    recorded = replace(briefing, bought=stock.bought, runs=stock.runs, needs=stock.needs)
    advice, trucks, stopped = policy.advise(recorded, states)
    closures = likely_closures(project, hits, briefing.time)
    calendar, is_open = briefing.calendar, briefing.is_open
    return StormDecision(advice, closures, intensity, fit_id, calendar, is_open, trucks, stopped)


def priced_products(
    project: Project, season: int, executor: Executor = serial
) -> tuple[Product, ...]:
    """The products, each with the shortage cost that stands for its service levels.

    That comes from a monthly plan on the bundled fit, so that advice never waits for a refit or a
    lock. A season's forecast hardly differs from the long-run average, and so hardly moves it.
    """
    if not any(product.has_service_level for product in project.products):
        return project.products
    start = date(season - 1, 12, 1)
    fit = bundled_fit(project.settings.forecast.method, "advice does not refit").season
    return with_service_priced(project, fit, start, site_exposure(project, start, None), executor)


def advice_result(
    project: Project,
    advisory: Advisory,
    winds: SiteWinds,
    stock: StormStock,
    decision: StormDecision,
    skipped: Sequence[Alert] = (),
) -> AdviceResult:
    """The advice as users see it, with the winds behind it. `skipped` warns of unread files."""
    chances = describe_winds(project, advisory, winds, decision.intensity)
    now, calendar = stock.now, decision.calendar
    decided = decision.advice if stock.past_known else map(_no_all_clear, decision.advice)
    advice = tuple(
        product_advice(product, each, project.sites, now)
        for product, each in zip(stock.project.products, decided, strict=True)
    )
    fit_date = bundle.storm_fits().as_of
    sites = with_closures(chances.sites, decision.closures)
    chances = chances.replace(sites=with_truck_times(sites, decision.trucks, now))
    shipments = shipment_rows(project, decision.advice, decision.trucks, now, stock.last_run_number)
    result = AdviceResult(
        **chances.model_dump(exclude={"alerts", "warnings"}),
        spend=sum(each.spend for each in advice),
        alerts=(
            *recorded_alerts(stock.project, decision.stopped, chances, now),
            *stock.alerts,
            *advice_alerts(stock.project, decision.advice, stock.spent, chances, now),
            *_too_old(advisory, now, datetime.now(UTC)),
            *skipped,
            *chances.alerts,
        ),
        correction=advisory.is_correction,
        **dict(stock.facts),
        past_known=stock.past_known,
        advice=advice,
        shipments=shipments,
        runs=truck_runs(project, decision.advice, stock.last_run_number),
        later_shipments=later_rows(project, decision.advice),
        as_of=now,
        next_review=after(now, calendar.next_review) if decision.is_open else None,
        next_decision=after(now, calendar.decisions[0]),
        following_decision=after(now, float(calendar.next_decision(calendar.next_review))),
        in_recovery=calendar.in_recovery,
        shortages=shortage_rows(project, decision.advice),
        source="bundled",
        fit_as_of=fit_date,
        intensity_fit_id=decision.intensity_fit_id,
        basis=f"This rests on the bundled storm fit of {fit_date}.",
        advisory_sha256=_sha256(advisory.text),
        site_names=project.site_names,
    )
    return with_sentences(result)


def with_public(result: AdviceResult, public: PublicFound) -> AdviceResult:
    """The advice with NHC's own warnings beside it. They change no order."""
    return result.replace(official=public.official, alerts=(*result.alerts, *public.alerts))


def describe_winds(
    project: Project, advisory: Advisory, winds: SiteWinds, intensity: IntensityFit
) -> WindsResult:
    """The chances of wind that `winds` and `advise` both give."""
    extreme = chance_extreme(advisory, intensity)
    return winds_result(project, advisory, winds.chances, extreme)


def draw_map(
    project: Project,
    advisory: Advisory,
    winds: SiteWinds,
    loads: Sequence[Load] = (),
    recovery: datetime | None = None,
) -> bytes | None:
    """The map as a PNG image, if there is something to show and it can be drawn.

    In a review of the `recovery`, given by its time, that is only the loads.
    """
    if not project.sites or (recovery and not loads):
        return None
    # Imported here, because Matplotlib would slow down every dry run.
    from stormstock.reports.maps.wind_map import wind_map

    timezone = project_timezone(project)
    try:
        return wind_map(
            advisory, winds.forecast_period, project.sites, winds.chances, timezone, loads, recovery
        )
    except Exception as error:  # With a storm coming, no fault in drawing may cost the advice.
        log.warning("The map could not be drawn: %s", error)
        return None


def intensity_fit(folder: Path, advisory: Advisory) -> tuple[IntensityFit, str | None]:
    """The likelihoods last refitted before the advisory and that fit's id, or the bundled ones."""
    # The two hardly differ, so advice does not wait for a lock.
    with suppress(WarehouseError):
        warehouse = Warehouse(folder, patient=False)
        for row in warehouse.rows("latest_intensity", day=advisory.issued.date()):
            return TypeAdapter(IntensityFit).validate_json(row["intensity"]), row["id"]
    return bundle.intensity_fit(), None


def advice_id(result: AdviceResult) -> str:
    """The same for the same advisory, time, files, settings and release, so it is stored once."""
    made_from: list[object] = [result.inputs, result.settings, result.version]
    made_from += [iso(result.time)] * (result.time != result.issued)
    hashes = (result.advisory_sha256, _sha256(json.dumps(made_from, sort_keys=True)))
    return "-".join([result.storm, result.advisory, *(each[:12] for each in hashes)])


def _too_old(advisory: Advisory, as_of: datetime, now: datetime) -> list[Alert]:
    """After NHC's last advisory there is no newer one to get, and only `as_of` can be old."""
    age = max(now, as_of) - (as_of if advisory.is_last else advisory.issued)
    if advisory.is_fictional or age <= OLD_AFTER:
        return []
    span = age_in_words(age)
    if advisory.is_last:
        text = f"This advice is as of {span} ago. For today's, ask again with --as-of now."
    elif as_of - advisory.issued >= OLD_AFTER:
        text = (
            f"This advisory is {span} old, and the advice takes it to be NHC's last. If there is a "
            "later one, get that before ordering."
        )
    else:
        text = (
            f"This advisory is {span} old"
            f"{', and the advice is as of its issue' * (as_of == advisory.issued)}. "
            "Get NHC's latest advisory before ordering."
        )
    return [Alert("old_advisory", text)]


def _no_all_clear(advice: Advice) -> Advice:
    """With part of the storm's past unknown, a small risk is no more than a lower bound."""
    if advice.action == "not_assessed" or (advice.chance_of_running_out or 0) >= THREATENING:
        return advice
    reason = "earlier advisories are missing" if advice.action == "none" else advice.reason
    return replace(advice, chance_of_running_out=None, reason=reason)


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
