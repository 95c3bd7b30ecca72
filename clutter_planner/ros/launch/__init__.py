"""Defines which nodes make up each launch, and starts them with `ros2 launch` or with our own launcher."""
