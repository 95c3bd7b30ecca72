"""From a sequence of moves to timed joint trajectories."""
