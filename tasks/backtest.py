"""Tasks that backtest past seasons and publish the result."""

from pathlib import Path

from prefect import get_client
from prefect.artifacts import create_image_artifact, create_markdown_artifact
from prefect.runtime import flow_run

from stormstock.files import REPORTS, write_whole
from stormstock.inputs.project import Project
from stormstock.jobs.backtest import run_backtest
from stormstock.reports.evaluation.backtest import backtest_markdown, backtest_page
from stormstock.reports.evaluation.charts import cost_chart
from stormstock.reports.figures import data_uri
from stormstock.results.alerts import Alert
from stormstock.results.evaluation import BacktestResult
from tasks.artifacts import publish
from tasks.parallel import executor_for
from tasks.runs import run_name
from tasks.steps import publishing_step, step


@step("backtest-seasons")
def backtest_seasons(
    project: Project,
    first: int | None,
    last: int | None,
    alerts: list[Alert],
    advisories: str | None = None,
) -> BacktestResult:
    """Plan each past season month by month, with a task run for each season."""
    with executor_for(project.settings.compute, "season") as executor:
        path = None if advisories is None else Path(advisories)
        return run_backtest(project, first, last, executor, alerts, path)


@publishing_step("publish-backtest")
def publish_backtest(folder: Path, result: BacktestResult) -> Path:
    """Write the page in reports/, and publish the result and its chart as artifacts."""
    chart = data_uri(cost_chart(result))
    page = write_whole(folder / REPORTS / "backtest.html", backtest_page(result, chart).encode())
    publish(create_markdown_artifact, backtest_markdown(result), key="backtest")
    publish(create_image_artifact, chart, key="backtest-chart")
    return page


def name_run(name: str) -> None:
    """Rename the flow's run: which season is the last on record is not known at its start."""
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, run_name(name)())
