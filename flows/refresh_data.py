"""Fetch HURDAT2, NAO and AMO, check them, and load DuckDB."""

from prefect import flow

from stormstock.history.refresh import sources_for
from stormstock.noaa.download import downloader_for
from stormstock.results.alerts import Alert
from tasks.history import fetch_source, read_project
from tasks.runs import run_name, show_alive


@flow(name="refresh-data", flow_run_name=run_name("refresh-data"), on_running=[show_alive])
def refresh_data(project: str, mirror: str | None = None) -> list[str]:
    """Refresh the project's public data. Returns a warning for each source that failed."""
    return [alert.message for alert in refresh_with_alerts.fn(project, mirror)]


@flow(name="refresh-data", flow_run_name=run_name("refresh-data"), on_running=[show_alive])
def refresh_with_alerts(project: str, mirror: str | None = None) -> list[Alert]:
    """The same run as a part of the monthly plan, which needs the warnings' codes."""
    business = read_project(project)
    downloader = downloader_for(mirror)
    return [
        alert
        for name in sources_for(business.settings.forecast)
        for alert in fetch_source(business.folder, name, downloader)
    ]
