"""Quasi-static pushing in the plane: the limit surface, the contact solver, rollouts and toppling."""
