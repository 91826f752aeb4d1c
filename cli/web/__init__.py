"""The planner's web pages. They show typed results and start flows, and hold no business rule."""
