"""Maps of a storm's winds, and of the sites' exposure."""
