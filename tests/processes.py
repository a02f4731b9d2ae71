"""Real processes, for tests of signals, crashes, stalls and packaging."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from tests.api_client import Api
from tests.waiting import wait_for

ROOT = Path(__file__).resolve().parents[1]
FLAGTAG = [sys.executable, "-m", "flagtag"]


def environment(**settings):
    return os.environ | {f"FLAGTAG_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    """A long-running command, with its output in files under `folder`."""

    def __init__(self, folder, *arguments, command=FLAGTAG, options=None, **settings):
        self.settings = settings
        name = f"{arguments[0]}-{time.monotonic_ns()}"
        self.output, self.log = folder / f"{name}.out", folder / f"{name}.log"
        with self.output.open("wb") as output, self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, *map(str, arguments)],
                stdout=output,
                stderr=log,
                **{"env": environment(**settings), "cwd": ROOT, **(options or {})},
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self.process.terminate()
        self.process.send_signal(signal.SIGCONT)
        return self.process.wait(90)

    def kill(self):
        self.process.kill()
        self.process.wait()


class ServiceProcess(Process):
    def __init__(self, folder, *arguments, verb="serve", **settings):
        super().__init__(folder, verb, "--port", 0, *arguments, **settings)

        def address():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"http://[\d.]+:(\d+)", self.output.read_text())

        self.url = f"http://127.0.0.1:{wait_for(address, 'the service to start')[1]}"
        self._clients = ExitStack()
        self.api = self.new_api()
        self.api.get("/healthz")

    def new_api(self, key=None):
        """Gives another client, which is closed on leaving the `with` block."""
        return self._clients.enter_context(Api(self.url, key))

    def __exit__(self, *_):
        with self._clients:
            self.stop()
