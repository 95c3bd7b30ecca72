"""The backward and forward searches for a sequence of moves, and why they found none."""
