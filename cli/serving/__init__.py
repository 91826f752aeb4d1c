"""`stormstock serve`: a supervisor, and its two children, the Prefect server and the runner."""
