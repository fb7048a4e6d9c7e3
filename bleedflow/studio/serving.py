"""Start the studio's server on this computer alone."""

import html
import secrets
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import uvicorn

from bleedflow.errors import UsageError
from bleedflow.studio.app import Studio, build_app
from bleedflow.studio.guard import HOST, Guard
from bleedflow.studio.library import Library
from bleedflow.studio.runs import Runs


def serve(folder: Path, port: int, worker: Sequence[str], on_ready: Callable[[str], None], *, browse: bool) -> None:
    """Serve until a signal comes. A `port` of 0 is any free one. `on_ready` is given the address.

    `worker` is the command that `Runs` starts.
    """
    if not folder.is_dir():
        raise UsageError("there is no such folder", folder, "Give a folder that holds songs, or an empty one.")
    with ExitStack() as stack:
        listener, token = stack.enter_context(_listening(port)), secrets.token_urlsafe(24)
        port, runs = listener.getsockname()[1], stack.enter_context(closing(Runs(worker)))
        app = Guard(build_app(Studio(Library(folder), runs), token), port, token)
        on_ready(address := f"http://{HOST}:{port}/{token}/")
        if browse:  # on a thread, as some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=[stack.enter_context(_link(address))], daemon=True).start()
        config = uvicorn.Config(app, ws="none", lifespan="off", log_level="warning", proxy_headers=False)
        uvicorn.Server(config).run([listener])


def _listening(port: int) -> socket.socket:
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        cause = f"port {port} cannot be used ({str(error.strerror).partition(' (')[0]})"
        raise UsageError(cause, fix="Give --port another, or leave it out.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each small answer waits for 40 ms
    return listener


@contextmanager
def _link(address: str) -> Iterator[str]:
    """Give what to open. On Linux, all users can read a browser's command line, so the token goes by a private file."""
    if sys.platform != "linux":
        yield address
        return
    with tempfile.TemporaryDirectory(prefix="bleedflow-studio-") as folder:
        page = Path(folder, "studio.html")
        page.write_text(f'<!doctype html><meta http-equiv="refresh" content="0; url={html.escape(address)}">', "ascii")
        yield page.as_uri()
