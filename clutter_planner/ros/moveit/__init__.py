"""Uses MoveIt to plan the arm's free motions."""
