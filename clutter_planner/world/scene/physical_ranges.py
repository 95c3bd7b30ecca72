"""How far the true frictions and masses may be from those that a scene states."""

SURFACE_FRICTION_FACTORS = (0.7, 1.3)
FINGER_FRICTIONS = (0.5, 1.2)
MASS_FACTORS = (0.8, 1.2)
OBJECT_FRICTION = 0.4
"""Between two objects, and between an object and a wall."""
