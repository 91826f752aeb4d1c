"""The business's own systems: the tables that come from them, and the orders that go to them."""
