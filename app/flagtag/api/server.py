"""Runs the service on a socket."""

import os
import socket
from collections.abc import Callable
from contextlib import ExitStack

import uvicorn

from flagtag.api.application import create_app
from flagtag.api.guards import is_loopback
from flagtag.market.errors import SetupError
from flagtag.runtime import access
from flagtag.runtime.opening import Runtime


def bind(runtime: Runtime, host: str, port: int) -> socket.socket:
    """With no active key, only a loopback address."""
    try:
        addresses = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        family, kind, protocol, _, address = min(addresses, key=lambda each: each[0] != socket.AF_INET)
        if not is_loopback(str(address[0])) and all(key.revoked_at for key in access.list_keys(runtime)):
            raise SetupError(
                f"refusing to listen on {host or address[0]} with no API key, as anyone could write prices; "
                "make one with `flagtag keys create NAME --role operate`, or use --host 127.0.0.1"
            )
        with ExitStack() as closed_if_refused:
            listener = closed_if_refused.enter_context(socket.socket(family, kind, protocol))
            if os.name == "posix":  # On Windows this would let two services share the port.
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
            closed_if_refused.pop_all()
    except OSError as error:
        raise SetupError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    return listener


def prepare(runtime: Runtime, listener: socket.socket) -> uvicorn.Server:
    """Record the rulebook, and return a server to run on `listener`, which accepts connections from now on."""
    runtime.record_rulebook(access.SERVICE_SENDER)
    app = create_app(runtime)
    config = uvicorn.Config(
        app, log_config=None, access_log=False, server_header=False, timeout_graceful_shutdown=20, ws="none"
    )
    listener.listen(config.backlog)
    server = uvicorn.Server(config)
    app.state.commits.is_stopping = lambda: server.should_exit
    return server


def run(runtime: Runtime, listener: socket.socket, announce: Callable[[str], None]) -> None:
    """Serves until a signal. `announce` is given the address once connections are accepted."""
    server = prepare(runtime, listener)
    host, port = listener.getsockname()[:2]
    announce(f"http://{f'[{host}]' if ':' in host else host}:{port}")
    server.run([listener])
