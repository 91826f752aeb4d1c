"""The monthly plan's page, order lists and charts."""
