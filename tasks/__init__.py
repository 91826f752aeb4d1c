"""Prefect tasks: retries, logging and artifacts around one library call each."""

from tasks.logs import connect_logs

# Here, because a worker imports a flow and calls it: there is no main function to do it in.
connect_logs()
