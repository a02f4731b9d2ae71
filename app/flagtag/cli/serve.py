"""Commands that run until they are stopped."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Annotated

from typer import Option

from flagtag.cli import options
from flagtag.cli.options import DataDir
from flagtag.runtime.logs import configure_logs
from flagtag.runtime.settings import load_settings
from flagtag.sample.days import DEMO_DAY

Host = Annotated[str, Option(help="Any address but loopback needs an API key.")]
Port = Annotated[int, Option(min=0, max=65535, help="0 picks a free one.")]


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Being told to stop is how these commands finish, so it is no failure."""
    configure_logs(load_settings().log_level)
    try:
        yield
    except KeyboardInterrupt:
        pass
    except SystemExit as stop:
        if not (isinstance(stop.code, int) and stop.code > 128):
            raise


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    with_worker: Annotated[bool, Option("--worker/--no-worker", help="Run replays in this process too.")] = True,
) -> None:
    """Run the service: the API, the dashboard and a replay worker."""
    from flagtag.api import server
    from flagtag.services.replay.queue import Worker

    with (
        _until_stopped(),
        options.runtime(data_dir) as runtime,
        server.bind(runtime, host, port) as listener,
        Worker(runtime) if with_worker else nullcontext(),
    ):
        server.run(runtime, listener, lambda url: print(f"flagtag is at {url}/ (API: {url}/docs)", flush=True))


def demo(host: Host = "127.0.0.1", port: Port = 8000, data_dir: DataDir = None) -> None:
    """Run the service with an invented trading day loaded. It keeps its own data folder."""
    from flagtag.api import server
    from flagtag.services.periods.demo import load_demo
    from flagtag.services.replay.queue import Worker

    def announce(url: str) -> None:
        print(f"Open {url}/days/{DEMO_DAY} to see an invented trading day and its price spike.", flush=True)
        print("None of it is market data. Stop with Ctrl-C.", flush=True)

    with (
        _until_stopped(),
        options.runtime(data_dir or load_settings().data_dir / "demo") as runtime,
        server.bind(runtime, host, port) as listener,
    ):
        load_demo(runtime)
        with Worker(runtime):
            server.run(runtime, listener, announce)


def worker(data_dir: DataDir = None) -> None:
    """Run replay jobs. Start as many as you like, on any machine that reaches the database."""
    from flagtag.services.replay.queue import Worker

    with _until_stopped(), options.runtime(data_dir) as runtime, Worker(runtime):
        logging.getLogger("flagtag.worker").info("waiting for jobs")
        threading.Event().wait()
