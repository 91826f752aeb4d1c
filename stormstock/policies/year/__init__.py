"""A whole year as one policy: monthly orders, storm orders, and restocking between storms."""
