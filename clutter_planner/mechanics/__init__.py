"""Quasi-static mechanics: planar pushing, capture regions, closing a grasp, and pushing within a grasp."""
