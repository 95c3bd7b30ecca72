"""Execution of plans, in open or closed loop, on anything that satisfies the `Driver` protocol."""
