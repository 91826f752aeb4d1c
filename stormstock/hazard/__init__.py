"""The weather alone. Nothing here knows of products or orders."""
