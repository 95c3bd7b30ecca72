"""Starts the web server of the 3D view, at the address that was asked for and no other."""

import io
import socket
from contextlib import redirect_stdout

from ...support.errors import InputError, MissingDependencyError

try:
    import viser
except ImportError:
    raise MissingDependencyError("the view in a browser needs viser: pip install 'clutter_planner[view]'") from None

LOOPBACK = "127.0.0.1"
"""The address that only this machine can reach."""
_USUAL_PORT = 8080
"""The first port that is tried if none is asked for."""


class Server(viser.ViserServer):
    """A viser server that no visitor can publish, and that prints nothing.

    Args:
        host: The address to listen on.
        port: The port; 0 for any that is free, and None for the first free one from 8080.

    Raises:
        InputError: If the address or the port cannot be listened on.
    """

    def __init__(self, host: str = LOOPBACK, port: int | None = None) -> None:
        if port is not None and not 0 <= port <= 65535:
            raise InputError(f"port: must be from 0 to 65535, not {port}")
        # viser would move on to another port unasked, and wait for ever on a bad address.
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            with socket.create_server((host, port or 0), family=family) as probe:
                free_port = probe.getsockname()[1]
        except (OSError, UnicodeError, TypeError) as error:
            cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
            raise InputError(f"cannot listen on host '{host}', port {port or _USUAL_PORT}: {cause}") from None
        with redirect_stdout(io.StringIO()):
            super().__init__(host, _USUAL_PORT if port is None else free_port, "clutter_planner", verbose=False)
        self.gui.configure_theme(
            control_layout="fixed", control_width="large", show_logo=False, show_share_button=False
        )
        self.scene.set_up_direction("+z")

    @property
    def url(self) -> str:
        """The address to open in a browser."""
        host = self.get_host()
        return f"http://{f'[{host}]' if ':' in host else host}:{self.get_port()}"

    def request_share_url(self, verbose: bool = True) -> None:
        """Refuse. viser would open a tunnel to the internet for any page that asked."""

    def stop(self) -> None:
        """Stop listening."""
        with redirect_stdout(io.StringIO()):
            super().stop()
