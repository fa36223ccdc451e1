"""The dashboard's entry in JupyterLab's launcher, through jupyter-server-proxy."""

import sys
from typing import Any


def server_process() -> dict[str, Any]:
    """Start ``itcnb app`` on a private port; Jupyter checks the visitor and passes requests on."""
    options = ["--no-browser", "--port={port}", "--prefix={base_url}itcnb-app", "--allow-origin=*"]
    return {
        "command": [sys.executable, "-P", "-m", "itcnb", "app", *options],
        "absolute_url": True,
        "timeout": 120,
        "launcher_entry": {"title": "itcnb dashboard"},
    }
