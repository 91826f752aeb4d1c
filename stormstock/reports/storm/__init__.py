"""A storm's winds and advice, in words and as a page."""
