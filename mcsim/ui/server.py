"""Serves the page on the loopback address, which only this computer can reach."""

import socket
import threading
import webbrowser
from collections.abc import Callable

import uvicorn
from fastapi import FastAPI
from fastapi.responses import HTMLResponse
from nicegui import app, ui

from mcsim import InputError
from mcsim.ui.guard import OwnOriginOnly
from mcsim.ui.page import Page
from mcsim.ui.workspace import Workspace


def serve(
    workspace: Workspace, *, port: int, open_browser: bool, say: Callable[[str], None]
) -> None:
    """Serve the page until interrupted, and `say` its address. Port 0 takes any free port."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError:
        raise InputError(
            f"Port {port} is taken or not allowed. Choose another with --port, or 0 for any."
        ) from None
    port = listener.getsockname()[1]

    @ui.page("/", reconnect_timeout=30)
    def index() -> None:
        Page(workspace)

    def announce() -> None:
        address = f"http://127.0.0.1:{port}/"
        say(f"mcsim is at {address} (Ctrl-C stops it)")
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    site = FastAPI(openapi_url=None)

    @site.get("/report")
    def report() -> HTMLResponse:
        shown = workspace.runner.shown
        return HTMLResponse(shown.report if shown else b"", headers={"Cache-Control": "no-store"})

    app.on_startup(announce)
    app.on_shutdown(workspace.runner.close)
    ui.run_with(site, title="mcsim", favicon="⚡", show_welcome_message=False)
    config = uvicorn.Config(
        OwnOriginOnly(site, port), ws="wsproto", log_level="warning", timeout_graceful_shutdown=1
    )
    with listener:
        uvicorn.Server(config).run([listener])
