"""Stock by product, site and time: lot sizes, costs, and the simulator."""
