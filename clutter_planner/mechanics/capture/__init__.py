"""Capture regions: the poses from which a straight push ends in a grasp, or keeps hold in a sweep."""

from ...support.released import released_attributes

__getattr__ = released_attributes(__name__)
