"""Pages and charts of backtests, replays and calibrations."""
