"""Scenes from the boxes of a user's own 3D detector, in place of our own perception of objects."""
