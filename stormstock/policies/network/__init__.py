"""Storm advice with stock by site: what to buy, and what to move where. Start at `dispatch`."""
