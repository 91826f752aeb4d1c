"""Tasks that advise on an advisory and publish the advice."""

import logging
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from prefect.artifacts import create_image_artifact, create_markdown_artifact

from stormstock.files import save_report
from stormstock.hazard.wind.probabilities import SiteWinds
from stormstock.inputs.project import Project
from stormstock.jobs import advise
from stormstock.jobs.advise import StormDecision, advice_id
from stormstock.monitoring.warnings_watch import page_in_feed
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.download import Downloader
from stormstock.reports.figures import data_uri
from stormstock.reports.storm.loads import loads
from stormstock.reports.storm.markdown import advice_markdown, moves_markdown
from stormstock.reports.storm.page import map_path, save_reports
from stormstock.reports.storm.winds_words import heading
from stormstock.results.storm import THREATENING, AdviceResult
from stormstock.stock.account import StormStock
from stormstock.stock.storm_past import StormPast, fetch_past, held_past
from stormstock.storage import results
from stormstock.storage.given import Given, read_given
from stormstock.storage.inbox import Inbox
from stormstock.storage.public import PublicFound, keep_public
from stormstock.text import in_markdown
from tasks.artifacts import publish, turn_to_publish
from tasks.links import accept_link, result_link
from tasks.parallel import executor_for
from tasks.steps import publishing_step, step

log = logging.getLogger("stormstock")


@step("read-advisory")
def read_advisories(
    folder: Path, paths: Sequence[str], downloader: Downloader | None, as_of: datetime | None
) -> Given:
    """Read a storm's advisories, saved as text or as NHC's web pages."""
    given = read_given(folder, [Path(path) for path in paths], downloader, as_of)
    latest = given.advisories[-1]
    log.info("Advising on %s %s, advisory %s", latest.kind, latest.name, latest.number)
    return given


@step("read-warnings")
def read_warnings(
    folder: Path, given: Given, time: datetime, downloader: Downloader | None
) -> PublicFound:
    """Find NHC's own watches and warnings. If they cannot be had at once, the advice says so."""
    found = given.public(folder, time, downloader, page_in_feed(folder, given.advisories[-1].storm))
    log.info("Public Advisory: %s", found.official.advisory if found.official else "none")
    return found


@step("gather-past")
def gather_past(
    project: Project,
    given: Sequence[Advisory],
    downloader: Downloader | None,
    as_of: datetime | None,
) -> StormPast:
    """Add the storm's kept advisories, and fetch any others that could bear on the sites."""
    held = held_past(project, given).at(as_of)
    past = fetch_past(held, project, downloader)
    earlier, fetched = len(past.advisories) - 1, len(past.advisories) - len(held.advisories)
    log.info("Earlier advisories: %s, of which %s were fetched", earlier, fetched)
    return past


@publishing_step("keep-advisories")
def keep_advisories(folder: Path, past: StormPast, public: PublicFound) -> None:
    """Keep the texts as the past of later advisories. The watcher will not advise on them."""
    inbox = Inbox(folder)
    kept = [inbox.keep(advisory, as_past=True) for advisory in past.advisories]
    if public.advisory:
        keep_public(folder, public.advisory)
    log.info("Advisories newly kept: %s", len(kept) - kept.count(None))


@step("simulate-ensemble")
def simulate_ensemble(project: Project, advisory: Advisory) -> SiteWinds:
    """Simulate the storms behind the chances, the decision and the map."""
    winds = advise.simulate_winds(project, advisory)
    tracks, gales = winds.ensemble.tracks, winds.chances["p34"].to_numpy()
    log.info(
        f"Simulated {len(tracks.lat):,} storms for {tracks.hours[-1]:.0f} hours. Sites threatened: "
        f"{(gales >= THREATENING).sum():,} of {len(gales):,}, with a chance of 34-kt winds "
        f"of up to {gales.max(initial=0):.0%}"
    )
    return winds


@step("review-stock")
def estimate_stock(project: Project, past: StormPast, winds: SiteWinds) -> StormStock:
    """Allow for what earlier orders and storms have done to the stock in the files."""
    stock = advise.estimate_stock(project, past, winds)
    log.info("The stock is in doubt" if stock.facts.stale else "Nothing casts doubt on the stock")
    return stock


@step("order-or-wait")
def order_or_wait(stock: StormStock, advisory: Advisory, winds: SiteWinds) -> StormDecision:
    """Advise on every product."""
    with executor_for(stock.project.settings.compute, "products") as executor:
        decision = advise.decide(stock, advisory, winds, executor)
    actions = Counter(each.action.replace("_", " ") for each in decision.advice)
    log.info("Products by advice: %s", ", ".join(f"{key} {n:,}" for key, n in actions.items()))
    return decision


describe_advice = step("describe-advice")(advise.advice_result)
add_warnings = step("add-warnings")(advise.with_public)


@step("draw-map")
def draw_map(
    project: Project, advisory: Advisory, winds: SiteWinds, result: AdviceResult
) -> bytes | None:
    """Map the same ensemble's chances of wind, with the runs and loads over them."""
    recovery = result.time if result.in_recovery else None
    image = advise.draw_map(project, advisory, winds, loads(result), recovery)
    log.info("Drew the map" if image else "There is no map")
    return image


@publishing_step("store-advice")
def store_advice(folder: Path, result: AdviceResult) -> None:
    """Put the advice in the warehouse, in place of the very same if that is there."""
    results.keep(folder, "advice", advice_id(result), result.to_json())
    log.info("Stored the advice")


@publishing_step("write-page")
def write_reports(project: Project, result: AdviceResult, image: bytes | None) -> list[Path]:
    """Write the advice's page, order lists and run sheets in reports/."""
    files = save_reports(project, result, image)
    if image:
        save_report(map_path(project.folder, advice_id(result)), image)
    log.info("Wrote %s", ", ".join(path.name for path in files) or "no reports")
    return files


@publishing_step("publish-advice")
def publish_advice(project: Project, result: AdviceResult, image: bytes | None) -> None:
    """Publish the advice and the map under the storm's keys, so that each has a history."""
    storm, result_id, map_uri = result.storm, advice_id(result), data_uri(image) if image else None
    page = result_link(result_id)
    markdown = advice_markdown(result, map_uri, page, None if page else accept_link(result_id))
    title = in_markdown(f"{project.name}: {heading(result)}")
    with turn_to_publish(project.folder, result_id) as outdated:
        publish(create_markdown_artifact, markdown, key=f"storm-advice-{storm}", outdated=outdated)
        if map_uri:
            key = f"storm-map-{storm}"
            publish(create_image_artifact, map_uri, key=key, description=title, outdated=outdated)
    log.info("Published the advice")


@publishing_step("publish-moves")
def publish_moves(folder: Path, result: AdviceResult) -> None:
    """Publish the load lists, even if there are none, so that old ones are superseded."""
    result_id, key = advice_id(result), f"storm-moves-{result.storm}"
    markdown = moves_markdown(result, result_link(result_id))
    with turn_to_publish(folder, result_id) as outdated:
        publish(create_markdown_artifact, markdown, key=key, outdated=outdated)
    log.info("Published the moves")
