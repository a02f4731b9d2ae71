"""Ends the waits that nothing else would: for a server that has frozen, and for a commit that is never confirmed.

A frozen server's machine still answers TCP, so keepalives notice nothing. A limit on statements would end honest long
ones. So when a reply is slow, the watchdog asks whether that server still greets a new connection.
"""

import logging
import math
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import psycopg
from psycopg.conninfo import make_conninfo
from psycopg.pq import TransactionStatus

from flagtag.store.errors import UNAVAILABLE, OutcomeUnknownError

log = logging.getLogger(__name__)

AnySession = psycopg.BaseConnection[Any]
_SECONDS_BETWEEN_LOOKS = 0.25
_SECONDS_AFTER_A_SIGNAL = 2
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_UNCONFIRMED = (
    "the database did not confirm a commit in time, as when its synchronous standby does not answer, "
    "so the write may or may not be stored"
)


class _Server(NamedTuple):
    host: str
    hostaddr: str
    port: int


def _is_waiting(session: AnySession) -> bool:
    return session.pgconn.transaction_status == TransactionStatus.ACTIVE


def _disconnect(session: AnySession) -> None:
    """Shut a session's socket, which wakes the thread that waits on it with an error."""
    with suppress(psycopg.Error, OSError), socket.socket(fileno=socket.dup(session.fileno())) as copy:
        if not session.closed:  # Otherwise its number may already belong to another socket.
            copy.shutdown(socket.SHUT_RDWR)


@contextmanager
def _signals_put_off(on_signal: Callable[[], None]) -> Iterator[None]:
    """Handle a stop signal only after a commit, since psycopg answers one by cancelling the statement in hand."""
    is_main_thread, received = threading.current_thread() is threading.main_thread(), []
    handlers = {
        each: handler for each in _STOP_SIGNALS if is_main_thread and callable(handler := signal.getsignal(each))
    }

    def put_off(number: int, _: object) -> None:
        received.append(number)
        on_signal()

    for each in handlers:
        signal.signal(each, put_off)
    try:
        yield
    except UNAVAILABLE:
        if received:  # The signal's exit takes the place of this error.
            log.warning(_UNCONFIRMED)
        raise
    finally:
        for each, handler in handlers.items():
            signal.signal(each, handler)
        if received:
            signal.raise_signal(received[0])


class Watchdog:
    """Watches one process's sessions, on a thread of its own, until `stop`."""

    def __init__(self, options: dict[str, Any], silence_seconds: float, commit_seconds: float) -> None:
        self._options, self._silence_seconds, self._commit_seconds = options, silence_seconds, commit_seconds
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._servers: WeakKeyDictionary[AnySession, _Server] = WeakKeyDictionary()
        self._commit_deadlines: dict[AnySession, float] = {}
        threading.Thread(target=self._run, name="database-watchdog", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def watch(self, session: AnySession) -> None:
        with self._lock:
            self._servers[session] = _Server(session.info.host, session.info.hostaddr, session.info.port)

    @contextmanager
    def committing(self, session: AnySession) -> Iterator[None]:
        """Wrap a commit, and raise OutcomeUnknownError if it is not confirmed in time.

        The commit is left to wait, and is not cancelled. That would show readers what the standby does not have.
        """
        deadlines = self._commit_deadlines

        def hurry() -> None:
            deadlines[session] = min(deadlines[session], time.monotonic() + _SECONDS_AFTER_A_SIGNAL)

        with self._lock:
            deadlines[session] = time.monotonic() + self._commit_seconds
        try:
            with _signals_put_off(hurry):
                yield
        except UNAVAILABLE:
            if time.monotonic() < deadlines[session] or not session.closed:
                raise
            raise OutcomeUnknownError(_UNCONFIRMED) from None
        finally:
            with self._lock:
                del deadlines[session]

    def _run(self) -> None:
        waiting_since: dict[AnySession, float] = {}
        while not self._stopping.wait(_SECONDS_BETWEEN_LOOKS):
            with self._lock:
                now, servers = time.monotonic(), dict(self._servers)
                for session, deadline in self._commit_deadlines.items():
                    if now >= deadline and _is_waiting(session):
                        _disconnect(session)
            waiting_since = {each: waiting_since.get(each, now) for each in servers if _is_waiting(each)}
            slow = [each for each, since in waiting_since.items() if now - since >= self._silence_seconds / 2]
            for server in {servers[each] for each in slow}:
                if not self._greets(server) and any(servers[each] == server and _is_waiting(each) for each in slow):
                    self._give_up_on(server)
            if slow:
                waiting_since.clear()

    def _greets(self, server: _Server) -> bool:
        """Return whether the server answers a new connection. Even a refusal shows that it has not frozen."""
        only_there = {"target_session_attrs": "any", "connect_timeout": math.ceil(self._silence_seconds / 2)}
        options: dict[str, Any] = self._options | server._asdict() | only_there
        try:
            psycopg.connect(make_conninfo(**options)).close()
        except psycopg.Error as error:
            return not isinstance(error, psycopg.errors.ConnectionTimeout)
        return True

    def _give_up_on(self, server: _Server) -> None:
        said = "the database at %s, port %s, has been silent for %g seconds, so the connections to it are dropped"
        log.error(said, server.host, server.port, self._silence_seconds)
        with self._lock:
            sessions = [each for each, its_server in self._servers.items() if its_server == server]
        # The idle ones go first, so that a woken request does not take one and wait again.
        for session in sorted(sessions, key=_is_waiting):
            _disconnect(session)
