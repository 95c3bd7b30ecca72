"""Shapes, scenes, pose beliefs, plans, and their file formats."""
