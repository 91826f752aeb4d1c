"""Downloads, and one parser for each NOAA format."""
