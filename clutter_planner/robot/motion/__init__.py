"""Collision-free paths of the arm, and their timing."""
