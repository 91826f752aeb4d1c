"""Order now or wait, on each advisory. Start at `advice`."""
