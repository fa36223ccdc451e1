"""Serve the dashboard."""

import secrets
import webbrowser
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import panel as pn
from panel.io.server import get_server

from itcnb.apps.explorer import Explorer
from itcnb.apps.workbench import Inputs
from itcnb.core.errors import ParameterError


def serve(
    inputs: Inputs | None,
    address: str,
    port: int,
    origins: Sequence[str],
    prefix: str = "",
    show: bool = True,
) -> None:
    """Serve until interrupted. Each visitor gets a dashboard and a scene of their own."""
    pn.extension("filedropper")

    def page() -> pn.viewable.Viewable:
        plot: Any = inputs and inputs.scan
        own = inputs and replace(inputs, scan=replace(plot))
        return Explorer(own).__panel__()

    hosts = [f"{host}:{port}" for host in dict.fromkeys(["localhost", "127.0.0.1", address])]
    try:
        server = get_server(
            page,
            port=port,
            address=address,
            websocket_origin=[*hosts, *origins],
            title="itcnb",
            prefix=prefix,
            # Signed sessions: another web page cannot open one, whatever origins are allowed.
            sign_sessions=True,
            secret_key=secrets.token_hex(32).encode(),
            session_token_expiration=3600,
        )
    except (OSError, OverflowError) as error:
        raise ParameterError(
            f"Cannot listen on {address}:{port} ({error}); choose another --port."
        ) from None
    url = f"http://{'localhost' if address == '0.0.0.0' else address}:{port}{prefix}/"
    print(f"The dashboard is at {url} (Ctrl+C stops it).", flush=True)
    server.start()
    if show:
        server.io_loop.add_callback(webbrowser.open, url)
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        server.stop()
