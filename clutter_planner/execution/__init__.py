"""Runs a plan on anything that satisfies the Driver protocol."""
