"""What is where at a time, from counts, orders and storms. Start at account.py."""
