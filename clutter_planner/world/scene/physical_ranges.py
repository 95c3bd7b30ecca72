"""The ranges of true frictions and masses, which both the planner's mechanics and the simulated trials use."""

SURFACE_FRICTION_FACTORS = (0.7, 1.3)
"""The lowest and highest ratio of a surface's true friction coefficient to the one that the scene states."""
FINGER_FRICTIONS = (0.5, 1.2)
"""The lowest and highest friction coefficient between the fingers and an object, which no scene states."""
MASS_FACTORS = (0.8, 1.2)
"""The lowest and highest ratio of an object's true mass to the one that the scene states."""
OBJECT_FRICTION = 0.4
"""The friction coefficient between two objects, and between an object and a wall."""
