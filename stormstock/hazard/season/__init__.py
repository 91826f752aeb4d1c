"""Before a storm exists: landfalls, their forecast, the Markov chain and exposure."""
