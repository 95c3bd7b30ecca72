"""From a point cloud to a scene: surfaces, walls, and objects with the covariance of their poses."""
