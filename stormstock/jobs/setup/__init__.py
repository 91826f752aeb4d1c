"""Makes a project of a planner's own exports, for `init --from`."""
