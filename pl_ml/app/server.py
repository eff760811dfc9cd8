"""Serving the page, its pictures and the results."""

import asyncio
import logging
import os
import socket
import webbrowser
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI, HTTPException
from fastapi.responses import FileResponse, Response
from filelock import FileLock, Timeout
from nicegui import ui

from pl_ml.app.page import build_page
from pl_ml.app.results import DOWNLOADS
from pl_ml.app.safety import Guard
from pl_ml.app.session import Session
from pl_ml.commands.planner.project import read_settings
from pl_ml.core.errors import InputError
from pl_ml.core.files import PathLike, check_output

log = logging.getLogger(__name__)

_USUAL_PORT = 8765
_ICON = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path d="M8 1 15 15H1z" fill="#0072b2"/></svg>'


def _listen(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", _USUAL_PORT))
    try:
        return socket.create_server(("127.0.0.1", port or 0))
    except (OSError, OverflowError) as error:
        raise InputError(
            f"cannot listen on port {port}: it is in use, or is no port. Give another --port."
        ) from error


def _site(session: Session, address: str, browser: bool) -> FastAPI:
    @asynccontextmanager
    async def running(_: FastAPI) -> AsyncIterator[None]:
        session.refresh()
        if browser:
            asyncio.get_running_loop().run_in_executor(None, webbrowser.open, address)
        yield

    site = FastAPI(lifespan=running, docs_url=None, redoc_url=None, openapi_url=None)

    @site.get("/drawn/{key}")
    def drawn(key: str) -> Response:
        if (content := session.drawings.get(key)) is None:
            raise HTTPException(404)
        return Response(
            content, media_type="image/png" if key.endswith(".png") else "application/octet-stream"
        )

    @site.get("/download/{name}")
    def download(name: str) -> FileResponse:
        path = (session.folder / DOWNLOADS.get(name, "")).resolve()
        if not (path.is_file() and path.is_relative_to(session.folder)):
            raise HTTPException(404)
        return FileResponse(path, filename=name, headers={"Cache-Control": "no-store"})

    ui.page("/")(lambda: build_page(session))
    ui.run_with(site, title="pl-ml", favicon=_ICON, show_welcome_message=False, reconnect_timeout=30)
    return site


def serve_app(folder: PathLike = "pl-ml-app", *, port: int | None = None, browser: bool = True) -> None:
    """Serve the planner's page on 127.0.0.1, until the process is interrupted.

    Args:
        folder: Where the work is kept, as ordinary pl-ml files. It is made if it is missing.
        port: The port to listen on. Default: 8765, or any free one if that is taken.
        browser: Whether to open the page in a web browser.

    Raises:
        InputError: The port is taken, or the folder cannot be written, holds other work, or is open in another app.
    """
    check_output(path := Path(folder).resolve(), folder=True)
    with _listen(port) as listener:
        read_settings(path)  # A folder that holds other work is refused before a lock is put in it.
        path.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(path / ".lock").acquire(timeout=0)
        except Timeout as error:
            raise InputError(
                f"another pl-ml app has {folder} open. Use its page, or give another --folder."
            ) from error
        with lock, Session(path) as session:
            port = listener.getsockname()[1]
            address = f"http://127.0.0.1:{port}"
            log.info(
                "The page is at %s, and its work is kept in %s. Ctrl-C stops it.", address, os.fspath(folder)
            )
            guarded = Guard(_site(session, address, browser), port)
            config = uvicorn.Config(
                guarded, log_level="warning", timeout_graceful_shutdown=1, proxy_headers=False
            )
            uvicorn.Server(config).run([listener])
