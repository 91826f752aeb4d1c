"""NOAA's record as a project holds it: fetched, kept, and fitted to."""
