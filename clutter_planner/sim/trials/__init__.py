"""Running plans in physics, and judging the runs by the true state."""
