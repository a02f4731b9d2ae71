"""Commands that run until they are stopped."""

import logging
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from datetime import date
from typing import Annotated

from typer import Exit, Option

from flagtag.cli import options
from flagtag.cli.options import DataDir
from flagtag.cli.output import show
from flagtag.market.calendar import iso, read_trading_day
from flagtag.market.errors import SetupError
from flagtag.runtime.opening import Runtime
from flagtag.runtime.settings import load_settings
from flagtag.sample.days import DEMO_DAY
from flagtag.services.periods.demo import load_demo, loading_earlier_days
from flagtag.services.replay.queue import Worker
from flagtag.services.semo.follow.follower import Follower, Plan
from flagtag.services.semo.follow.status import status

Host = Annotated[str, Option(help="The address to listen on. To serve other machines, first make an API key.")]
Port = Annotated[int, Option(min=0, max=65535, help="The port to listen on. 0 picks a free one.")]


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Treat Ctrl-C or a stop signal as success, since that is how these commands finish."""
    try:
        yield
    except KeyboardInterrupt:
        pass
    except SystemExit as stop:
        if not (isinstance(stop.code, int) and stop.code > 128):
            raise


def _day(name: str, given: str | None) -> date | None:
    return None if given is None else options.option(name, read_trading_day, given)


def _refuse_if_read_only(what: str) -> None:
    if load_settings().read_only:
        raise SetupError(f"{what} has to write, and FLAGTAG_READ_ONLY is set")


def _follower(runtime: Runtime, since: date | None) -> AbstractContextManager[object]:
    return Follower(runtime, Plan(since))


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    with_worker: Annotated[bool, Option("--worker/--no-worker", help="Run replays in this process too.")] = True,
    follows: Annotated[
        bool, Option("--follow", help="Also import SEMO's reports as they appear, as `flagtag follow` does.")
    ] = False,
    since: Annotated[
        str | None,
        Option(
            "--follow-from",
            metavar="DAY",
            help="Follow SEMO's reports, and also fetch past ones from this trading day on.",
        ),
    ] = None,
) -> None:
    """Run the service: the API, the dashboard and a replay worker."""
    from flagtag.api import server  # Here, so that other commands do not wait for the web server to load.

    first_day = _day("--follow-from", since)
    if follows or since:
        _refuse_if_read_only("a follower")
    with (
        _until_stopped(),
        options.runtime(data_dir, as_service=True) as runtime,
        server.bind(runtime, host, port) as listener,
        Worker(runtime) if with_worker and not runtime.settings.read_only else nullcontext(),
        _follower(runtime, first_day) if follows or since else nullcontext(),
    ):
        server.run(runtime, listener, lambda url: print(f"flagtag is at {url}/ (API: {url}/docs)", flush=True))


def demo(host: Host = "127.0.0.1", port: Port = 8000, data_dir: DataDir = None) -> None:
    """Run the service with four invented weeks, the last day of which has a price spike.

    By default it keeps its own data folder, apart from that of `flagtag serve`.
    """
    from flagtag.api import server  # Here, so that other commands do not wait for the web server to load.

    def announce(url: str) -> None:
        print(f"Open {url}/days/{DEMO_DAY} to see an invented trading day and its price spike.", flush=True)
        print(f"The four weeks up to it load in a minute or two, and show at {url}/flags.", flush=True)
        print("None of it is market data. Stop with Ctrl-C.", flush=True)
        running.enter_context(loading_earlier_days(runtime))

    with (
        _until_stopped(),
        options.runtime(data_dir or load_settings().data_dir / "demo") as runtime,
        server.bind(runtime, host, port) as listener,
        ExitStack() as running,
    ):
        load_demo(runtime)
        running.enter_context(Worker(runtime))
        server.run(runtime, listener, announce)


def worker(data_dir: DataDir = None) -> None:
    """Run queued replays until stopped.

    Start as many workers as you like, on any machine that reaches the database.
    """
    _refuse_if_read_only("a worker")
    with _until_stopped(), options.runtime(data_dir, as_service=True) as runtime, Worker(runtime):
        logging.getLogger("flagtag.worker").info("waiting for jobs")
        threading.Event().wait()


def follow(
    since: Annotated[
        str | None, Option("--from", metavar="DAY", help="Also fetch past reports, from this trading day on.")
    ] = None,
    until: Annotated[
        str | None, Option("--to", metavar="DAY", help="Follow only the trading days before this one.")
    ] = None,
    once: Annotated[
        bool,
        Option("--once", help="Catch up, then exit: with 1 if a mismatch remains, or else 2 if a file was not taken."),
    ] = False,
    base_url: Annotated[
        str | None, Option(help="The address of the report service. Defaults to FLAGTAG_SEMO_URL, or else SEMO's.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Keep up with SEMO's reports as they appear. Not yet tried live.

    It fetches and imports five-minute prices (BM-025), half-hour prices (BM-026),
    ranked sets (BM-027), exchange rates and the registers of units, and checks
    SEMO's figures against flagtag's own.
    """
    _refuse_if_read_only("a follower")
    plan, found = Plan(_day("--from", since), _day("--to", until), once), None
    with (
        _until_stopped(),
        options.runtime(data_dir, patient=True, as_service=True, **options.given(semo_url=base_url)) as runtime,
    ):
        Follower(runtime, plan).run()
        found = status(runtime).following
    if found:
        for each in found.mismatches:
            show(f"{iso(each.start)} ({each.minutes} min): {each.explanation}")
        show(f"mismatches: {found.mismatch_count}; files not taken: {found.fault_count}")
        raise Exit(1 if found.mismatch_count else 2 if found.fault_count else 0)
