"""Learn surge.csv from the planner's own sales. Start at `calibrate` in estimates.py."""
