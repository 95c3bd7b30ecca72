"""The parameters of the viewer node. A launch gives it perception's values for the cameras."""

from .cameras import CAMERAS
from .declaration import CELL, COMMON, Parameter

VIEWER = (
    *COMMON,
    CELL,
    Parameter("view_host", "127.0.0.1", "The address to listen on. Anyone who can reach it sees the scene."),
    Parameter("view_port", 0, "The port, or 0 for the first free one from 8080.", (0, 65535)),
    *CAMERAS,
)
"""The viewer node's parameters."""
