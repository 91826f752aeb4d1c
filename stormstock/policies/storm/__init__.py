"""Storm advice as one stochastic program. Start at `policy.py`."""
