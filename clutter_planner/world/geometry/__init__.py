"""Shapes, planar poses, outlines and uncertain volumes, with the kernels that measure them."""
