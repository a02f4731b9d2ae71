"""Runs commands and the service inside the test's own process, on real Postgres. A process takes far longer."""

import io
import logging
import os
import sys
import threading
from contextlib import ExitStack, contextmanager
from subprocess import CompletedProcess
from unittest.mock import patch

import psycopg
import pytest

from flagtag.api import server
from flagtag.cli.main import run
from flagtag.runtime.opening import open_runtime
from flagtag.runtime.settings import Settings
from flagtag.services.replay.queue import Worker
from tests.api_client import Api, lines
from tests.processes import environment


def _stream(text=""):
    return io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", write_through=True)


@contextmanager
def _logging_as_at_start():
    """Commands set logging up for themselves, and say some things differently where it is already set up."""
    root = logging.getLogger()
    level = root.level
    with patch.object(root, "handlers", []):
        try:
            yield
        finally:
            root.setLevel(level)


def flagtag(*arguments, status=0, stdin="", **settings):
    """Runs a command with these FLAGTAG_ settings, and checks its exit status."""
    command, out, err = list(map(str, arguments)), _stream(), _stream()
    with (
        patch.dict(os.environ, environment(**settings)),
        patch.multiple(sys, stdin=_stream(stdin), stdout=out, stderr=err),
        _logging_as_at_start(),
        pytest.raises(SystemExit) as left,
    ):
        run(command)
    printed = (each.buffer.getvalue().decode().replace("\r\n", "\n") for each in (out, err))
    done = CompletedProcess(command, left.value.code, *printed)
    assert done.returncode == status, done.stdout[-2000:] + done.stderr[-4000:]
    assert "Traceback" not in done.stderr
    return done


def price_results(*arguments, **options):
    """Runs `flagtag price`, and gives each period's result."""
    return lines(flagtag("price", *arguments, "--format", "jsonl", **options).stdout)


def new_key(name, role, **settings):
    return flagtag("keys", "create", name, "--role", role, **settings).stdout.strip()


class Service:
    """What `flagtag serve` runs, on a thread and a free loopback port."""

    def __init__(self, worker=True, **settings):
        self.settings, self.database_url = settings, settings.get("database_url")
        with ExitStack() as stack:
            self.runtime = runtime = stack.enter_context(open_runtime(Settings(**settings)))
            listener = stack.enter_context(server.bind(runtime, "127.0.0.1", 0))
            if worker:
                stack.enter_context(Worker(runtime))
            self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            serving = server.prepare(runtime, listener)
            thread = threading.Thread(target=serving.run, args=([listener],), daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(setattr, serving, "should_exit", True)
            self._stack = stack.pop_all()
        self.api = self.new_api()

    def new_api(self, key=None):
        """Gives another client, which is closed with the service."""
        return self._stack.enter_context(Api(self.url, key))

    def sql(self, query, *values):
        """Runs one statement on the service's database, and gives its rows if it has any."""
        with psycopg.connect(self.database_url) as database:
            cursor = database.execute(query, values or None)
            return cursor.fetchall() if cursor.description else None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()
