"""Physics simulation of a scene in MuJoCo or Gazebo, and trials of a plan in it."""
