"""The MuJoCo world, and trials of a plan in it."""
