"""Plots of plans and perception, and videos and a live window of simulated runs."""
