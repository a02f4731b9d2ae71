"""Runs the real command, and talks to the real service over loopback."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path

import httpx

from flagtag.market.exact_json import dumps

ROOT = Path(__file__).resolve().parents[1]
FLAGTAG = [sys.executable, "-m", "flagtag"]


def environment(**settings):
    return os.environ | {f"FLAGTAG_{name.upper()}": str(value) for name, value in settings.items()}


def flagtag(*arguments, status=0, stdin=None, **settings):
    command = [*FLAGTAG, *map(str, arguments)]
    done = subprocess.run(
        command, capture_output=True, encoding="utf-8", input=stdin, env=environment(**settings), cwd=ROOT, timeout=300
    )
    assert done.returncode == status, done.stdout[-2000:] + done.stderr[-4000:]
    assert "Traceback" not in done.stderr
    return done


def exact(text):
    return json.loads(text, parse_float=Decimal)


def lines(text):
    return [exact(line) for line in text.splitlines()]


def wait_for(condition, what, seconds=120):
    """The limit only stops a hang; it is far beyond what any step takes."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return found


class Api:
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.http = httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False)

    def call(self, method, path, body=None, status=200, **query):
        content = body if body is None or isinstance(body, bytes) else dumps(body)
        reply = self.http.request(method, path, content=content, params={k.rstrip("_"): v for k, v in query.items()})
        assert reply.status_code == status, reply.text[:2000]
        if status >= 400:
            assert reply.headers["content-type"] == "application/problem+json"
        return exact(reply.text) if "json" in reply.headers["content-type"] else reply.text

    def get(self, path, status=200, **query):
        return self.call("GET", path, None, status, **query)

    def post(self, path, body=None, status=200, **query):
        return self.call("POST", path, body, status, **query)

    def put(self, path, body, status=200):
        return self.call("PUT", path, body, status)

    def store(self, *documents):
        return self.post("/v1/periods", b"\n".join(map(dumps, documents)))

    def items(self, path, **query):
        page = self.get(path, **query)
        return page["items"] + (self.items(path, **query | {"cursor": page["next"]}) if page["next"] else [])

    def finished(self, replay_id):
        def report():
            found = self.get(f"/v1/replays/{replay_id}")
            return found["status"] not in ("queued", "running") and found

        return wait_for(report, "the replay to finish")

    def replay(self, **request):
        return self.finished(self.post("/v1/replays", {k.rstrip("_"): v for k, v in request.items()}, 202)["id"])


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


class Service(Process):
    def __init__(self, folder, *arguments, verb="serve", **settings):
        super().__init__(folder, verb, "--port", 0, *arguments, **settings)

        def address():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"http://[\d.]+:(\d+)", self.output.read_text())

        self.url = f"http://127.0.0.1:{wait_for(address, 'the service to start')[1]}"
        self.api = Api(self.url)
        self.api.get("/healthz")
