"""Splitting a cloud into the support surface, walls and separate objects."""
