"""Prefect tasks: retries, logging and artifacts around one library call each."""
