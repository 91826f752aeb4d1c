"""Show the library's log in Prefect's runs, and spare users the tracebacks of plain faults."""

import logging
from contextlib import suppress

from prefect.exceptions import MissingContextError
from prefect.logging import get_logger, get_run_logger

from stormstock.errors import StormstockError


class _ToCurrentRun(logging.Handler):
    """Adds each line to the log of the run in progress, if there is one."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(MissingContextError):
            get_run_logger().log(record.levelno, record.getMessage())


def _without_traceback(record: logging.LogRecord) -> bool:
    if record.exc_info and isinstance(record.exc_info[1], StormstockError):
        record.exc_info = None
    return True


def _is_news(record: logging.LogRecord) -> bool:
    """The graph shows that a task has completed. Saying so after each would bury what it found."""
    return record.getMessage() != "Finished in state Completed()"


def connect_logs() -> None:
    """Pass the `stormstock` logger's lines to whichever run is in progress."""
    library = logging.getLogger("stormstock")
    library.setLevel(logging.INFO)
    library.propagate = False
    library.addHandler(_ToCurrentRun())
    for name in ("prefect.flow_runs", "prefect.task_runs"):
        get_logger(name).addFilter(_without_traceback)
    get_logger("prefect.task_runs").addFilter(_is_news)
