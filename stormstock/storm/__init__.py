"""One storm: its winds, and whether to order now or wait."""
