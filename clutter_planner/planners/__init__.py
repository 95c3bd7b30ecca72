"""Searches that string actions together into a plan."""
