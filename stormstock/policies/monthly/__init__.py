"""The monthly plan: a Pyomo model on a scenario tree. Start at `plan`."""
