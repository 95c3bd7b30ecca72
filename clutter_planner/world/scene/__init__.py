"""What a planner is given: surfaces, objects, beliefs about their poses, and a goal."""

from ...support.released import released_attributes

__getattr__ = released_attributes(__name__)
