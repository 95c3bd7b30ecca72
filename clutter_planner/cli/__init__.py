"""The clutter-planner command."""
