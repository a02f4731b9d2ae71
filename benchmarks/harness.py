"""Real processes and databases for the benchmarks, all on this machine."""

import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import httpx
import psutil
import psycopg

from flagtag.store import day_summaries, ledger
from flagtag.store.database import Database
from flagtag.store.embedded.server import EmbeddedPostgres


def new_database(server: EmbeddedPostgres, name: str, like: str = "template0") -> str:
    with psycopg.connect(server.url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name} TEMPLATE {like} STRATEGY file_copy")
    return server.url.replace("/postgres?", f"/{name}?")


def start(url: str, *arguments: object, **options: Any) -> subprocess.Popen[bytes]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("FLAGTAG_")}
    environment |= {"FLAGTAG_DATABASE_URL": url, "FLAGTAG_LOG_LEVEL": "WARNING"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed copy is compiled once.
    return subprocess.Popen([sys.executable, "-m", "flagtag", *map(str, arguments)], env=environment, **options)


@contextmanager
def running(url: str, *arguments: object, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    with start(url, *arguments, stdout=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


class Client:
    def __init__(self, url: str, pid: int) -> None:
        self.url, self.pid = url, pid
        self.http = httpx.Client(base_url=url, timeout=900, trust_env=False)

    def get(self, path: str, **query: Any) -> httpx.Response:
        return self.http.get(path, params=query).raise_for_status()

    def ingest(self, body: bytes) -> None:
        reply = self.http.post("/v1/periods", content=body).raise_for_status().json()
        if reply["revised"] != reply["periods"]:
            raise RuntimeError("the benchmark sent periods that were already stored")

    def replay_seconds(self, request: dict[str, Any]) -> float:
        """From sending the request to its `finished_at`. Queueing counts, and the wait between polls does not."""
        sent = time.time()
        self.http.post("/v1/replays", json=request).raise_for_status()
        while True:
            time.sleep(0.5)
            state = self.get("/v1/replays", limit=1).json()["items"][0]
            if state["status"] == "done":
                return datetime.fromisoformat(state["finished_at"]).timestamp() - sent
            if state["finished_at"]:
                raise RuntimeError(f"a replay ended as {state['status']}: {state['error']}")


@contextmanager
def service(url: str, *arguments: str, **options: Any) -> Iterator[Client]:
    with running(url, "serve", "--port", 0, *arguments, **options) as process:
        assert process.stdout is not None
        client = Client(re.findall(r"http://[\d.:]+", process.stdout.readline().decode())[0], process.pid)
        client.get("/readyz")
        yield client


def wait_for_workers(url: str, count: int) -> None:
    with psycopg.connect(url, autocommit=True) as database:
        for _ in range(600):
            if database.execute("SELECT count(*) FROM procrastinate_workers").fetchone() == (count,):
                return
            time.sleep(0.1)
    raise RuntimeError("the workers did not start")


def wait_until_idle(url: str) -> None:
    """Until a worker has made every day's summaries, so that this work falls into no timing."""
    with closing(Database(url)) as database:
        for _ in range(3600):
            with ledger.read(database) as snapshot:
                if not day_summaries.lacking(snapshot):
                    return
            time.sleep(0.5)
    raise RuntimeError("the worker did not make the summaries")


def peak_megabytes(pid: int, work: Callable[[], object]) -> float:
    """The process's greatest resident size during `work`, sampled every 20 ms."""
    process, peak, done = psutil.Process(pid), 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        with suppress(psutil.NoSuchProcess):
            while not done.wait(0.02):
                peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return peak / 1e6


def command_megabytes(url: str, output: Path, *arguments: object) -> float:
    with output.open("wb") as file, start(url, *arguments, stdout=file, stderr=subprocess.DEVNULL) as process:
        peak = peak_megabytes(process.pid, process.wait)
    if process.returncode:
        raise RuntimeError(f"flagtag {arguments[0]} exited with {process.returncode}")
    return peak
