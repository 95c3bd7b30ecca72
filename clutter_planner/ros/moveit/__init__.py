"""MoveIt as the planner of free motions."""
