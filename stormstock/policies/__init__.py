"""Ways to decide what to order. The simulator runs them all through one interface."""
