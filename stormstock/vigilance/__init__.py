"""Silence must not read as safety: doubts about the stock, and orders recorded once."""
