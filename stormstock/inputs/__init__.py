"""The planner's files, read into typed records."""
