"""A scene and its robot as files for Gazebo."""
