"""Tasks that make the monthly plan and publish it."""

import logging
from datetime import UTC, date, datetime
from pathlib import Path

from prefect.artifacts import create_image_artifact, create_markdown_artifact, create_table_artifact
from prefect.runtime import flow_run

from stormstock.describe.plan import plan_result
from stormstock.inputs.project import Project
from stormstock.jobs.plan import sample_paths
from stormstock.policies.monthly.context import PlanningContext, SeasonSample
from stormstock.policies.monthly.plan import Plan, cost_plan
from stormstock.policies.monthly.solve import Solution, choose_orders
from stormstock.reports.figures import data_uri
from stormstock.reports.plan import season_charts
from stormstock.reports.plan.markdown import (
    orders_in_brief,
    orders_markdown,
    outlook_markdown,
    sources_markdown,
)
from stormstock.reports.plan.order_files import order_rows
from stormstock.reports.plan.page import save_reports
from stormstock.results.plan import PlanResult
from stormstock.stock.account import PlanStock, stock_for_plan
from stormstock.storage import results
from stormstock.storage.fit import Fit
from stormstock.storage.unpublished import note_published, note_unpublished
from tasks.artifacts import publish, turn_to_publish
from tasks.links import accept_link, page_link, result_link, run_link
from tasks.parallel import executor_for
from tasks.steps import publishing_step, step

log = logging.getLogger("stormstock")


@step("review-stock")
def estimate_stock(project: Project, as_of: date) -> PlanStock:
    """Allow for past storms, and say where they or earlier orders cast doubt on the stock."""
    stock = stock_for_plan(project, as_of)
    log.info("The stock is in doubt" if stock.facts.stale else "Nothing casts doubt on the stock")
    return stock


@step("sample-seasons")
def sample_seasons(project: Project, fit: Fit, as_of: date) -> SeasonSample:
    """Draw the rest of the season many times over."""
    sample = sample_paths(project, fit, as_of)
    log.info(
        f"Sampled {len(sample.in_sample.states):,} paths to plan on and "
        f"{len(sample.out_of_sample.states):,} to cost on, with "
        f"{sample.outlook.remaining_landfalls:.2f} U.S. hurricane landfalls expected"
    )
    return sample


@step("reduce-tree")
def reduce_tree(sample: SeasonSample) -> PlanningContext:
    """Bundle the sampled paths into a scenario tree."""
    context = PlanningContext.reduced_from(sample)
    tree = context.tree.branching
    distances = ", ".join(f"{distance:.2f}" for distance in tree.distance)
    log.info(
        f"Reduced {tree.paths:,} paths to a tree of {tree.size:,} nodes. "
        f"Relative distance by month: {distances}"
    )
    return context


@step("solve-orders")
def solve_orders(context: PlanningContext) -> Solution:
    """Choose every product's order, within the limits that they share."""
    with executor_for(context.project.settings.compute, "products") as executor:
        solution = choose_orders(context, executor)
    log.info(
        f"Solved the orders: objective {solution.objective:,.0f}, gap {solution.gap:.2%}, "
        f"binding limits {len(solution.binding)}"
    )
    return solution


@step("cost-plan")
def cost_orders(context: PlanningContext, solution: Solution) -> Plan:
    """Simulate the plan on seasons that it was not made for."""
    plan = cost_plan(context, solution)
    log.info(
        f"Costed the plan on {len(plan.money.cost):,} out-of-sample paths: expected cost "
        f"{plan.money.cost.mean():,.0f}, with {plan.spend:,.0f} to spend now"
    )
    return plan


describe_plan = step("describe-plan")(plan_result)


@publishing_step("store-plan")
def store_plan(folder: Path, result: PlanResult) -> str:
    """Put the plan in the warehouse, as owed until `mark_published`. Returns its id."""
    plan_id = note_unpublished(folder, result.month, flow_run.id, result.inputs)
    results.keep(folder, "plan", plan_id, result.to_json())
    log.info("Stored the plan for %s", result.month)
    return plan_id


@publishing_step("write-reports")
def write_reports(project: Project, result: PlanResult) -> list[Path]:
    """Write the plan's page and order lists in reports/."""
    files = save_reports(project, result)
    log.info("Wrote %s", ", ".join(path.name for path in files) or "no reports")
    return files


@publishing_step("publish-orders")
def publish_orders(project: Project, result: PlanResult, plan_id: str) -> None:
    """Publish the orders, to read and as a table."""
    page, rows = result_link(plan_id), order_rows(result)
    answer = orders_markdown(result, project.name, page, None if page else accept_link(plan_id))
    with turn_to_publish(project.folder, plan_id) as outdated:
        publish(create_markdown_artifact, answer, key="monthly-orders", outdated=outdated)
        key = "recommended-orders"
        brief = orders_in_brief(result, project.name, page or run_link(flow_run.id))
        publish(create_table_artifact, rows, key=key, description=brief, outdated=outdated)
    log.info("Published the orders")


@publishing_step("publish-outlook")
def publish_outlook(folder: Path, fit: Fit, plan: Plan, result: PlanResult, plan_id: str) -> None:
    """Publish the season's outlook, its charts, and the data behind it."""
    texts = {
        "season-outlook": outlook_markdown(result, page_link(f"results/{plan_id}/season")),
        "data-sources": sources_markdown(result, datetime.now(UTC)),
    }
    charts = {
        "season-forecast-chart": season_charts.forecast_chart(plan.outlook),
        "transition-matrix-chart": season_charts.transition_chart(fit.season, plan.outlook),
        "scenario-tree-chart": season_charts.tree_chart(plan),
    }
    with turn_to_publish(folder, plan_id) as outdated:
        for key, text in texts.items():
            publish(create_markdown_artifact, text, key=key, outdated=outdated)
        for key, image in charts.items():
            publish(create_image_artifact, data_uri(image), key=key, outdated=outdated)
    log.info("Published the outlook, its sources and %s charts", len(charts))


@publishing_step("mark-published")
def mark_published(folder: Path, result: PlanResult) -> None:
    """Record that the plan is no longer owed, so that no poll starts it again."""
    note_published(folder, result.month, flow_run.id)
