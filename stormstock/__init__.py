"""Inventory planning for hurricane coasts."""
