"""Turns what the models find into typed results, with their alerts."""
