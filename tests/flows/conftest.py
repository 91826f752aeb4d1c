import pytest
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings


@pytest.fixture
def on_server(prefect_api):
    """Flows that the test calls in its own process run on the loopback server."""
    with temporary_settings({PREFECT_API_URL: prefect_api}):
        yield
        # They send in the background, and the server may be about to stop.
        EventsWorker.drain_all()
        APILogWorker.drain_all()
