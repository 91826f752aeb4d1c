"""Landfall counts, their forecast, the Markov chain and the season's demand."""
