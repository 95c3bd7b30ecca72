"""What a planner returns: steps, motions and timed trajectories."""

from ...support.released import released_attributes

__getattr__ = released_attributes(__name__)
