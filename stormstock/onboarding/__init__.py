"""Makes a project of a planner's own exports or of an example, for `init`."""
