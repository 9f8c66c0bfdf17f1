"""Serving one folder's workbench, to this computer alone."""

import asyncio
import secrets
import socket
import sqlite3
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn

from dlm.app.folder import Folder
from dlm.app.web.guard import LOOPBACK, Guard
from dlm.app.web.routes import application
from dlm.app.workbench import Workbench
from dlm.common.errors import InputError
from dlm.common.files import make_writable


def serve(
    root: Path, port: int, example: Path, announce_fn: Callable[[str], None], opens_browser: bool
) -> None:
    """Until Ctrl-C. `announce_fn` is given the address. Port 0 is any that is free."""
    with _listening(port) as listener, _only_user_of(root) as folder:
        bench, token = Workbench(folder, example), secrets.token_urlsafe(24)
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(application(bench, token, lambda: server.should_exit), port, token),
            interface="asgi3", ws="none", lifespan="off", proxy_headers=False, server_header=False,
            log_level="error", access_log=False, timeout_graceful_shutdown=3,
        )  # fmt: skip
        server: uvicorn.Server = uvicorn.Server(config)
        address = f"http://{LOOPBACK}:{port}/?token={token}"
        try:
            with suppress(KeyboardInterrupt):
                bench.runs.fitter.warm()
                announce_fn(address)
                if opens_browser:
                    threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
                # The default loop of Windows stops listening after one broken connection.
                with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                    runner.run(server.serve([listener]))
        finally:
            bench.close()


@contextmanager
def _listening(port: int) -> Iterator[socket.socket]:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        raise InputError(f"port {port} cannot be used ({reason}). Leave out --port.") from None
    with listener:
        yield listener


@contextmanager
def _only_user_of(root: Path) -> Iterator[Folder]:
    """Two workbenches would overwrite each other's draft. SQLite's lock ends with its process."""
    try:
        make_writable(root)
        folder = Folder(root.resolve())
        folder.own().mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{root}: cannot work there ({error.strerror}). Name a folder that you may write to."
        ) from None
    lock = sqlite3.connect(folder.own("lock"), timeout=0, isolation_level=None)
    try:
        try:
            lock.execute("begin exclusive")
        except sqlite3.OperationalError:
            raise InputError(
                f"{root} is open in another workbench. Use that one, or stop it with Ctrl-C."
            ) from None
        yield folder
    finally:
        lock.close()
