"""The parts of verify_winds.py."""
