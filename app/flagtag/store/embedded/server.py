"""The embedded server's life: made on first use, shared by every flagtag process, stopped by the last.

Only the kernel can say that a server lives: a pid means nothing to a process in another container.
"""

import fcntl
import hashlib
import logging
import shutil
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Self
from urllib.parse import quote

import psutil
import psycopg

from flagtag.store.embedded.launcher import Launcher
from flagtag.store.errors import StoreError

log = logging.getLogger(__name__)

_SOCKET = ".s.PGSQL.5432"
_LONGEST_SOCKET_PATH = 100
_START_SECONDS = 300
_UNREACHABLE_SECONDS = 10
_STOP_SECONDS = 60
_SETTINGS = ("listen_addresses=", "shared_buffers=256MB", "max_wal_size=2GB", "max_connections=200")


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _wait_until(seconds: float, has_happened: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not has_happened():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


class EmbeddedPostgres:
    """The embedded server, used as a context manager. It listens only on a socket in a private folder."""

    def __init__(self, data_dir: Path) -> None:
        self._home = data_dir.expanduser().resolve()
        self.folder = self._home / "postgres"
        self._log = self._home / "postgres.log"
        self._sockets = self.folder
        if len(bytes(self.folder / _SOCKET)) > _LONGEST_SOCKET_PATH or {",", '"'} & set(str(self.folder)):
            # Not TMPDIR: every process must find the same short path.
            self._sockets = Path("/tmp") / f"flagtag-{hashlib.sha256(bytes(self.folder)).hexdigest()[:20]}"
        self.url = f"postgresql://postgres@/postgres?host={quote(str(self._sockets))}&port=5432"
        self._child: subprocess.Popen[bytes] | None = None
        self._leaving = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="postgres-watcher", daemon=True)

    def __enter__(self) -> Self:
        try:
            self._home.mkdir(mode=0o700, parents=True, exist_ok=True)
            with self._control_lock(), ExitStack() as on_failure:
                # Each process that uses the server holds a shared lock on this. The kernel frees it even after kill -9.
                self._users = on_failure.enter_context((self._home / "users.lock").open("a"))
                self._launcher = Launcher(self.folder)
                fcntl.flock(self._users, fcntl.LOCK_SH)
                self._ensure_running()
                on_failure.pop_all()
        except OSError as error:
            raise StoreError(f"cannot use the data folder {self._home}: {error}") from None
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        self._watcher.join()
        with self._control_lock(), self._users:
            if _try_lock(self._users, fcntl.LOCK_EX):
                self._stop()

    @contextmanager
    def _control_lock(self) -> Iterator[None]:
        with (self._home / "control.lock").open("a") as lock:
            if not _wait_until(_START_SECONDS, lambda: _try_lock(lock, fcntl.LOCK_EX)):
                raise StoreError(f"another flagtag process has stalled while starting or stopping {self.folder}")
            yield

    def _server_lock(self) -> IO[str]:
        return (self._home / "server.lock").open("a+")

    def _listens(self) -> bool:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            return probe.connect_ex(str(self._sockets / _SOCKET)) == 0

    def is_running(self) -> bool:
        """Return whether a server is using the data folder.

        A server that flagtag's first release started holds no lock, so its socket and its process are checked too.
        """
        with self._server_lock() as lock:
            return not _try_lock(lock, fcntl.LOCK_SH) or self._listens() or self.postmaster() is not None

    def _pid_file(self) -> list[str]:
        try:
            return (self.folder / "postmaster.pid").read_text().splitlines()
        except FileNotFoundError:
            return []

    def postmaster(self) -> psutil.Process | None:
        """Return the server's process, if it is running and visible from here.

        The pid file alone is not trusted: it can outlive the server, and its pid can be reused.
        """
        if self._child:
            self._child.poll()
        with suppress(IndexError, ValueError, psutil.Error):
            process = psutil.Process(int(self._pid_file()[0]))
            if process.status() != psutil.STATUS_ZOMBIE and f"cluster_name={self._cluster_name()}" in process.cmdline():
                return process
        return None

    def _cluster_name(self) -> str:
        status = self.folder.stat()
        return f"flagtag-{status.st_dev}-{status.st_ino}"

    def _failure(self, what: str) -> StoreError:
        tail = " | ".join(self._log.read_text(errors="replace").splitlines()[-4:])
        return StoreError(f"the embedded Postgres {what}; {self._log} ends: {tail}")

    def _initialise(self, lock: IO[str]) -> None:
        """Run initdb, unless the folder already holds a database.

        A marker file shows that an earlier initdb never finished, and so that the folder is safe to clear.
        """
        unfinished = self._home / "initialising"
        if unfinished.exists():
            shutil.rmtree(self.folder, ignore_errors=True)
        self._launcher.make_private(self.folder)
        if (self.folder / "PG_VERSION").exists():
            return
        if any(self.folder.iterdir()):
            raise StoreError(f"{self.folder} is not empty and is not a Postgres data folder")
        unfinished.touch()
        arguments = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--data-checksums"]
        if self._launcher.start("initdb", arguments, self._log, lock).wait():
            raise self._failure("could not be made")
        unfinished.unlink()

    def _spawn(self) -> bool:
        """Start the server. Return False, and start nothing, if another server turns out to hold the folder."""
        with self._server_lock() as lock:
            if not _try_lock(lock, fcntl.LOCK_EX):
                return False
            self._initialise(lock)
            # These are stale, since the lock was free. Postgres would take a zombie, or a reused pid, for a server.
            (self.folder / "postmaster.pid").unlink(missing_ok=True)
            (self._sockets / f"{_SOCKET}.lock").unlink(missing_ok=True)
            sockets = self._launcher.folder_name if self._sockets == self.folder else str(self._sockets)
            settings = (*_SETTINGS, f"unix_socket_directories={sockets}", f"cluster_name={self._cluster_name()}")
            arguments = [argument for each in settings for argument in ("-c", each)]
            self._child = self._launcher.start("postgres", arguments, self._log, lock)
        return True

    def _ensure_running(self) -> None:
        self._launcher.make_private(self.folder)
        self._launcher.make_private(self._sockets)
        began = heard = time.monotonic()
        spawned = False
        while (now := time.monotonic()) - began < _START_SECONDS:
            if self._listens():
                heard = now
                if [line.strip() for line in self._pid_file()[7:]] == ["ready"]:
                    return
            elif not self.is_running():
                if spawned:
                    if "still in use" not in str(failure := self._failure("did not start")):
                        raise failure
                    time.sleep(0.5)
                spawned, heard = self._spawn(), time.monotonic()
            elif now - heard > _UNREACHABLE_SECONDS and self.postmaster() is None:
                raise StoreError(
                    f"a Postgres server is using {self.folder}, and its socket cannot be reached from here; stop the "
                    "flagtag that runs it, or mount the folder at a short path in every container"
                )
            time.sleep(0.02)
        raise self._failure("did not become ready")

    def _watch(self) -> None:
        while not self._leaving.wait(1):
            try:
                if not self.is_running():
                    log.warning("the embedded Postgres has stopped; starting it again")
                    with self._control_lock():
                        self._ensure_running()
            except (StoreError, OSError) as error:
                log.error("%s", error)

    def _signal(self, number: signal.Signals) -> None:
        if process := self.postmaster():
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
            return
        # The server is in another container, and its pid means something only there, so have it signal itself.
        # It dies before it can answer.
        with suppress(IndexError, ValueError, psycopg.Error), psycopg.connect(self.url, connect_timeout=3) as session:
            session.execute(f"COPY (SELECT WHERE false) TO PROGRAM 'kill -{int(number)} {int(self._pid_file()[0])}'")

    def _stop(self) -> None:
        for number in (signal.SIGINT, signal.SIGQUIT):
            self._signal(number)
            if _wait_until(_STOP_SECONDS, lambda: not self.is_running()):
                break
        if self._child:
            self._child.poll()
        if self._sockets != self.folder:
            shutil.rmtree(self._sockets, ignore_errors=True)
