"""Learn surge.csv from the planner's own sales. `calibrating` tells the story in order."""
