"""How the policies would have done in past seasons and storms."""
