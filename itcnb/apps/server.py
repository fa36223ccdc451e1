"""Serve the dashboard."""

import secrets
import webbrowser
from collections.abc import Sequence
from dataclasses import replace

import panel as pn
from panel.io.server import get_server

from itcnb.apps.explorer import Explorer
from itcnb.apps.workbench.inputs import Inputs
from itcnb.core.errors import ParameterError
from itcnb.datasets.plot import Plot

# The address that stands for every network that the computer is on. A browser cannot open it.
_ALL_NETWORKS = "0.0.0.0"
_SECRET_BYTES = 32
# How long a page that was sent may take to connect, in seconds.
_TOKEN_LIFETIME = 3600


def _own_copy(inputs: Inputs | None) -> Inputs | None:
    """The inputs with a copy of their plot, which shares the points but prepares its own scene."""
    if inputs is None or inputs.is_saved or not isinstance(inputs.scan, Plot):
        return inputs
    return replace(inputs, scan=replace(inputs.scan))


def serve(
    inputs: Inputs | None,
    address: str,
    port: int,
    origins: Sequence[str],
    prefix: str = "",
    show: bool = True,
) -> None:
    """Serve until interrupted. Each visitor gets a dashboard and a scene of their own.

    Parameters
    ----------
    inputs : Inputs or None
        The plot that a visitor sees first; None for a simulated stand.
    address, port : str, int
        Where the server listens.
    origins : sequence of str
        Further hosts under which a browser may reach it.
    prefix : str
        The path under which the page is served, when it is behind a proxy.
    show : bool
        Whether the page is opened in a browser.
    """
    pn.extension("filedropper")

    def page() -> pn.viewable.Viewable:
        return Explorer(_own_copy(inputs)).__panel__()

    own_hosts = {"localhost", "127.0.0.1", address}
    own_origins = [f"{host}:{port}" for host in sorted(own_hosts)]
    try:
        server = get_server(
            page,
            port=port,
            address=address,
            websocket_origin=[*own_origins, *origins],
            title="itcnb",
            prefix=prefix,
            # Sessions are signed, so another web page cannot open one whatever origins are allowed.
            sign_sessions=True,
            secret_key=secrets.token_hex(_SECRET_BYTES).encode(),
            session_token_expiration=_TOKEN_LIFETIME,
        )
    except (OSError, OverflowError) as error:
        raise ParameterError(
            f"Cannot listen on {address}:{port} ({error})", "choose another --port."
        ) from None

    host = "localhost" if address == _ALL_NETWORKS else address
    url = f"http://{host}:{port}{prefix}/"
    print(f"The dashboard is at {url} (Ctrl+C stops it).", flush=True)
    server.start()
    if show:
        server.io_loop.add_callback(webbrowser.open, url)
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        server.stop()
