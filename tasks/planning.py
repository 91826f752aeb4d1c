"""Tasks that make the monthly plan and publish it."""

import logging
from datetime import UTC, date, datetime
from pathlib import Path

from prefect import task
from prefect.artifacts import create_image_artifact, create_markdown_artifact, create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from stormstock.clock import midnight
from stormstock.inputs.project import Project
from stormstock.jobs.plan import plan_month
from stormstock.jobs.reconciliation import review
from stormstock.policies.monthly.plan import Plan
from stormstock.reports.figures import data_uri
from stormstock.reports.plan import season_charts
from stormstock.reports.plan.files import save_reports
from stormstock.reports.plan.markdown import orders_markdown, outlook_markdown, sources_markdown
from stormstock.reports.plan.order_list import order_rows
from stormstock.storage import results
from stormstock.storage.fit import Fit
from stormstock.storage.results import Document
from tasks.parallel import executor_for

log = logging.getLogger("stormstock")


@task(name="review-stock")
def review_stock(project: Project, as_of: date) -> list[str]:
    """Say where earlier orders and storms cast doubt on the stock in the files."""
    return list(review(project, midnight(as_of)).warnings)


@task(name="solve-orders", cache_policy=NO_CACHE)
def solve(project: Project, fit: Fit, as_of: date) -> Plan:
    """Build and reduce the tree, solve for every product, and cost the plan on fresh paths."""
    log.info("Solving the orders of %s products", f"{len(project.products):,}")
    with executor_for(project.settings.compute, "products") as executor:
        return plan_month(project, fit, as_of, executor)


@task(name="publish-orders")
def publish_orders(folder: Path, plan: Document) -> list[Path]:
    """Put the orders in the warehouse, in an artifact and in reports/."""
    results.keep(folder, "plan", flow_run.id, plan)
    create_table_artifact(
        order_rows(plan), key="recommended-orders", description=orders_markdown(plan)
    )
    return save_reports(folder, plan)


@task(name="publish-outlook")
def publish_outlook(fit: Fit, plan: Plan, document: Document) -> None:
    """Publish the season's outlook, its charts, and the data behind it."""
    create_markdown_artifact(outlook_markdown(document), key="season-outlook")
    create_markdown_artifact(sources_markdown(document, datetime.now(UTC)), key="data-sources")
    charts = {
        "season-forecast-chart": season_charts.forecast_chart(plan.outlook),
        "transition-matrix-chart": season_charts.transition_chart(fit.season, plan.outlook),
        "scenario-tree-chart": season_charts.tree_chart(plan),
    }
    for key, image in charts.items():
        create_image_artifact(data_uri(image), key=key)
