"""`stormstock serve`: a supervisor, and its children: the pages, Prefect and the runner."""
