"""The release. Every result and backup records it."""

__version__ = "1.0.0"
