"""Ways to move one object. Each offers moves to the planner through one interface."""
