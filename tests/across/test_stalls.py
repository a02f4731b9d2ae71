"""Frozen processes and held locks: every wait ends, and everything else goes on."""

import asyncio
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import date

import psutil
import psycopg
import pytest
from procrastinate.manager import JobManager

from flagtag.market.exact_json import dumps
from flagtag.services.replay.queue import Worker
from flagtag.store import closures, ledger
from flagtag.store.database import Database
from flagtag.store.locks import TRADING_DAY_LOCK
from tests.builders import START, flat, spike
from tests.in_process import Service, flagtag
from tests.processes import ROOT, Process, ServiceProcess
from tests.waiting import commits_held, wait_for

DAY, NEXT_DAY = date(2019, 1, 24), "2019-01-25T12:00:00Z"
PUBLISH = {"trading_day": str(DAY), "overrides": {"price_cap": 500}, "publish": True, "reason": "test"}


@contextmanager
def day_held(url):
    """As by a long import. Gives a function that counts the sessions waiting for it."""
    with psycopg.connect(url, autocommit=True) as database:
        database.execute("SELECT pg_advisory_lock(%s, %s)", [TRADING_DAY_LOCK, DAY.toordinal()])
        waiting = "SELECT count(*) FROM pg_stat_activity WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"
        yield lambda: database.execute(waiting).fetchone()[0]


def send(service, document):
    return service.api.http.post("/v1/periods", content=dumps(document))


def test_a_write_that_cannot_get_its_day_gets_503_and_a_queued_replay_of_it_holds_up_no_other(new_database, tmp_path):
    url = new_database()
    with Service(database_url=url, lock_wait_seconds=1) as service:
        service.api.store(spike(START), spike(NEXT_DAY))
        with day_held(url):
            refused = send(service, flat(START, 1))
            assert (refused.status_code, refused.json()["code"]) == (503, "day_busy")
            assert refused.headers["retry-after"] == "2"
            assert "trading day 2019-01-24 is held by another writer" in refused.text
            held_up = service.api.post("/v1/replays", PUBLISH, 202)["id"]
            assert service.api.replay(**PUBLISH | {"trading_day": "2019-01-25"})["status"] == "done"
            (file := tmp_path / "period.json").write_bytes(dumps(flat(START, 1)))
            said = flagtag("import", file, status=2, database_url=url, lock_wait_seconds=1).stderr
            assert "error: trading day 2019-01-24 is held" in said
        assert service.api.finished(held_up)["totals"]["published"] == 1


def test_a_flood_of_writes_to_a_held_day_leaves_room_for_everything_else(new_database):
    """The wait is so long that only turning writers away can free the pool."""
    url = new_database()
    with Service(database_url=url, lock_wait_seconds=100) as service, ThreadPoolExecutor(60) as pool:
        with day_held(url):
            writes = [pool.submit(send, service, flat(START, n)) for n in range(60)]
            wait_for(lambda: sum(each.done() for each in writes) >= 44, "all but the seated to be refused")
            other = service.new_api()
            assert other.store(flat(NEXT_DAY, 1))["revised"] == 1
            assert other.get("/readyz") == {"status": "ready"}
        statuses = [each.result().status_code for each in writes]
        assert set(statuses) == {200, 503}
        assert other.get(f"/v1/periods/{START}")["revision"] == statuses.count(200)


def test_sigterm_stops_a_service_whose_writes_and_worker_are_waiting(new_database, tmp_path):
    url = new_database()
    with ServiceProcess(tmp_path, database_url=url, lock_wait_seconds=2) as service, ThreadPoolExecutor() as pool:
        service.api.store(spike(START))
        with day_held(url) as waiting:
            service.api.post("/v1/replays", PUBLISH, 202)
            write = pool.submit(send, service, flat(START, 1))
            wait_for(lambda: waiting() == 2, "both to wait")
            assert service.stop() == 0
            assert write.result().status_code == 503


def test_a_frozen_publisher_loses_its_day_and_commits_nothing_when_it_wakes(new_database, tmp_path):
    settings = {"database_url": new_database(), "worker_timeout_seconds": 3}
    with Service(worker=False, **settings) as service:
        api = service.api
        api.store(spike(START), spike(NEXT_DAY))
        replay = api.post("/v1/replays", PUBLISH, 202)["id"]
        with commits_held(settings["database_url"]) as wait_for_a_writer:
            frozen = Process(tmp_path, "worker", **settings)
            wait_for_a_writer()
            frozen.process.send_signal(signal.SIGSTOP)
        with frozen:
            assert api.store(flat(NEXT_DAY, 7))["revised"] == 1
            with Process(tmp_path, "worker", **settings):
                assert api.finished(replay)["totals"]["published"] == 1
            api.put(f"/v1/periods/{START}/acceptances", flat(START, 42)["acceptances"])
            frozen.process.send_signal(signal.SIGCONT)
            assert api.replay(trading_day=str(DAY))["status"] == "done"
        assert [row["price"] for row in api.items(f"/v1/periods/{START}/revisions")] == [900, 500, 42]


_FREEZES = """
import os, signal, sys
from datetime import date
from flagtag.store import ledger
from flagtag.store.database import Database, driver
from flagtag.store.errors import UNAVAILABLE
from flagtag.store.tables.closing import closures

def work(commit):
    commit.lock_days([date(2019, 1, 24)])
    commit.add_once(closures, trading_day=date(2019, 1, 24))
    if sys.argv[2] == "between statements":
        os.kill(os.getpid(), signal.SIGSTOP)
    else:
        with driver(commit.connection).cursor().copy("COPY names FROM STDIN"):
            os.kill(os.getpid(), signal.SIGSTOP)

try:
    ledger.write(Database(sys.argv[1], silence_seconds=1), work, "frozen")
except UNAVAILABLE:
    sys.exit(7)
"""


@pytest.mark.parametrize("where", ["between statements", "inside a COPY"])
def test_a_writer_is_ended_wherever_it_freezes(new_database, where):
    url = new_database()
    database = Database(url, wait_seconds=60, silence_seconds=1)
    with subprocess.Popen([sys.executable, "-c", _FREEZES, url, where], cwd=ROOT) as frozen:
        try:
            wait_for(lambda: psutil.Process(frozen.pid).status() == psutil.STATUS_STOPPED, "it to freeze")
            ledger.write(database, lambda commit: commit.lock_days([DAY]), "successor")
        finally:
            frozen.send_signal(signal.SIGCONT)
    with database.reading() as connection:
        assert frozen.returncode == 7
        assert connection.exec_driver_sql("SELECT count(*) FROM commits").scalar() == 0
    database.close()


def test_a_writer_that_calculates_for_longer_than_the_timeout_still_commits(new_database):
    database = Database(new_database(), wait_seconds=60, silence_seconds=1)

    def long_work(commit):
        commit.lock_days([DAY])
        rival = pool.submit(ledger.write, database, lambda other: other.lock_days([DAY]), "rival")
        time.sleep(3)
        closures.add(commit, DAY)
        return rival

    with ThreadPoolExecutor() as pool:
        ledger.write(database, long_work, "honest").result()
    with database.reading() as connection:
        assert connection.exec_driver_sql("SELECT sender FROM commits").all() == [("honest",)]
    database.close()


def test_a_new_worker_spares_one_that_is_silent_for_less_than_the_setting(new_database, tmp_path):
    url = new_database()
    with psycopg.connect(url, autocommit=True) as database:
        database.execute("INSERT INTO procrastinate_workers (last_heartbeat) VALUES (now() - interval '1 minute')")
        with Process(tmp_path, "worker", database_url=url, worker_timeout_seconds=600):
            workers = "SELECT array_agg(id ORDER BY id) FROM procrastinate_workers"
            wait_for(lambda: 2 in (database.execute(workers).fetchone()[0] or ()), "the worker")
            assert database.execute(workers).fetchone()[0] == [1, 2]


def test_the_replay_command_runs_only_its_own_and_cancels_it_when_stopped(new_database, tmp_path):
    url = new_database()
    with Service(worker=False, database_url=url) as service:
        api = service.api
        api.store(spike(START))
        theirs = api.post("/v1/replays", PUBLISH, 202)["id"]
        assert "the stored prices are untouched" in flagtag("replay", DAY, database_url=url).stdout
        assert api.get(f"/v1/replays/{theirs}")["status"] == "queued"
        assert api.get(f"/v1/periods/{START}")["revision"] == 1
        api.post(f"/v1/replays/{theirs}/cancel")

        for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT):
            asked = DAY, "--set", "price_cap=500", "--publish", "--reason", "x"
            # A shell that runs the tests in the background has them ignore some of these.
            heeding = {"preexec_fn": lambda: signal.signal(number, signal.SIG_DFL)}  # noqa: B023
            with day_held(url) as waiting:
                command = Process(tmp_path, "replay", *asked, database_url=url, options=heeding)
                wait_for(waiting, "its worker to reach the day")
                command.process.send_signal(number)
                wait_for(lambda: api.get("/v1/replays")["items"][0]["status"] == "cancelled", "the cancellation")
            assert command.process.wait(90) == 128 + number
        with Process(tmp_path, "worker", database_url=url):
            assert api.replay(trading_day=str(DAY))["status"] == "done"
        assert api.get(f"/v1/periods/{START}")["revision"] == 1


def test_a_worker_that_is_stopped_as_it_starts_does_not_run_on(runtime, monkeypatch):
    """Python 3.11 can swallow a cancellation while the pool hands out a connection. Here that is made certain."""
    register, is_starting = JobManager.register_worker, threading.Event()

    async def deaf_to_cancelling(manager):
        is_starting.set()
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(0.5)
        return await register(manager)

    monkeypatch.setattr(JobManager, "register_worker", deaf_to_cancelling)
    others = set(threading.enumerate())
    with Worker(runtime):
        assert is_starting.wait(60)
    assert [each.name for each in set(threading.enumerate()) - others] == []
