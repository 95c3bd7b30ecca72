"""Fitting shapes and pose covariances to segments, naming them, and making a scene of them."""
