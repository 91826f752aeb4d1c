"""The monthly order model and its evaluation."""
