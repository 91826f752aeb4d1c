"""Prefect tasks: logging, artifacts and messages around the library."""

from tasks.logs import connect_logs

# Here, because a worker imports a flow and calls it: there is no main function to do it in.
connect_logs()
