"""Pushing an object within a pinch grasp: motion cones and stable prehensile pushes."""
