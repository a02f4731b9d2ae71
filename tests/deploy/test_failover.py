"""Two real servers, with the docs' roles and statements: a failover loses nothing, and a stall is never silent."""

import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from datetime import date

import psycopg
import pytest

from flagtag.market.exact_json import dumps
from flagtag.services.replay.queue import Worker
from flagtag.store.locks import TRADING_DAY_LOCK
from tests.builders import START, after, flat, half_hour
from tests.doc_pages import block
from tests.in_process import Service, flagtag, new_key
from tests.processes import ROOT, Process, ServiceProcess, environment
from tests.servers import as_role, postgres_with_a_standby, psql, run_sql, value_of
from tests.waiting import wait_for

QUICK = {"database_timeout_seconds": 4, "lock_wait_seconds": 2, "worker_timeout_seconds": 5}
PUBLISH = {"from": "2019-01-01", "to": "2019-01-04", "overrides": {"price_cap": 500}, "publish": True, "reason": "x"}


@pytest.fixture
def pair():
    with postgres_with_a_standby() as servers:
        psql(servers.primary, block("operations.md", "sql", after="### A role with least privilege"))
        flagtag("migrate", database_url=as_role(servers.primary, "flagtag_owner"))
        servers.make_synchronous()
        yield servers


def for_service(url):
    return as_role(url, "flagtag_service")


@contextmanager
def repeating(step):
    """Calls `step` on a thread, again and again, until the block ends."""
    done = threading.Event()

    def repeat():
        while not done.wait(0.05):
            step()

    with ThreadPoolExecutor() as pool:
        running = pool.submit(repeat)
        try:
            yield
        finally:
            done.set()
        running.result()


@contextmanager
def day_locked(url, ordinal):
    """Keeps a publishing replay at that day. Gives a function that tells whether it has got there."""
    with closing(psycopg.connect(url, autocommit=True)) as database:
        database.execute("SELECT pg_advisory_lock(%s, %s)", [TRADING_DAY_LOCK, ordinal])
        yield lambda: database.execute("SELECT FROM pg_locks WHERE NOT granted").rowcount


@pytest.mark.parametrize("fault", ["killed", "frozen"])
def test_a_writer_a_replay_and_a_feeds_client_come_through_a_failover(pair, tmp_path, fault):
    """The writer gives half hour n the price n. The replay caps three earlier half hours of 900 at 500."""
    url = for_service(pair.whichever_is_primary)
    (key_file := tmp_path / "key").write_text(key := new_key("desk", "operate", database_url=url))
    confirmed, copies = [], []
    with ServiceProcess(tmp_path, database_url=url, **QUICK) as service, ExitStack() as stack:
        api, writer = service.new_api(key), service.new_api(key)
        api.store(*(each for day in "123" for each in half_hour(f"2019-01-0{day}T12:00:00Z", 900)))

        def write():
            body = b"\n".join(map(dumps, half_hour(after(START, 6 * len(confirmed)), len(confirmed))))
            status = writer.http.post("/v1/periods", content=body).status_code
            assert status in (200, 503)
            confirmed.extend([len(confirmed)] if status == 200 else [])

        def copy():
            command = [sys.executable, ROOT / "docs" / "settlement_copy.py", service.url, tmp_path / "copy"]
            settings = environment(key_file=key_file) | {"no_proxy": "127.0.0.1"}
            done = subprocess.run(command, env=settings, capture_output=True, text=True)
            # With 2 it was refused, and is run again. It would print a line if it were told that history was lost.
            assert (done.returncode in (0, 2), done.stdout) == (True, ""), done.stderr
            copies.extend([True] if done.returncode == 0 else [])

        with repeating(write), repeating(copy):
            wait_for(lambda: len(confirmed) >= 5 and copies, "the clients to get going")
            last_day = date(2019, 1, 3).toordinal()
            is_replay_at_its_last_day = stack.enter_context(day_locked(for_service(pair.primary), last_day))
            replay = api.post("/v1/replays", PUBLISH, 202)["id"]
            wait_for(is_replay_at_its_last_day, "the replay to be under way")
            # One of the queue's own statements must be in flight too.
            other = stack.enter_context(closing(psycopg.connect(for_service(pair.primary))))
            other.execute("LOCK procrastinate_workers IN EXCLUSIVE MODE")
            waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND locktype = 'relation'"
            wait_for(lambda: value_of(pair.primary, waiting), "a heartbeat")
            if fault == "killed":
                pair.kill_the_primary()
            else:
                stack.enter_context(pair.frozen(pair.primary))
            psql(pair.standby, block("failover.md", "sql", after="## Failing over"))
            before = len(confirmed), len(copies)
            wait_for(lambda: len(confirmed) > before[0] + 5 and len(copies) > before[1], "the clients to go on")
            report = api.finished(replay)
            assert api.replay(trading_day="2019-01-01")["status"] == "done"  # The worker has found the new queue.
        assert (report["status"], report["totals"]["published"]) == ("done", 18)
        assert api.get("/readyz") == {"status": "ready"}
        assert ("has been silent for 4 seconds" in service.log.read_text()) == (fault == "frozen")

        # A frozen primary now wakes, unfenced. New connections must still go to the one that took over.
        stack.close()
        run_sql(pair.standby, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename ~ '^flagtag'")
        count = len(confirmed)
        wait_for(lambda: write() or len(confirmed) > count, "one more write")
        copy()
    expected = [500, 500, 500, *confirmed]
    stored = run_sql(for_service(pair.standby), "SELECT price FROM current_settlement_prices ORDER BY start")
    assert [price for (price,) in stored] == expected
    assert value_of(for_service(pair.standby), "SELECT count(*) FROM revisions") == 6 * (len(expected) + 3)
    with closing(sqlite3.connect(tmp_path / "copy")) as copied:
        assert [float(price) for (price,) in copied.execute("SELECT price FROM half_hours ORDER BY start")] == expected


def assert_cannot_store(api, cause):
    assert cause in api.get("/readyz", 503)["detail"]
    refusal = api.post("/v1/periods", flat(after(START, 288), 1), 503)
    assert (refusal["code"], cause in refusal["detail"]) == ("database_unavailable", True)
    metrics = api.metrics()
    assert (metrics["database_up"], metrics["database_writable"]) == (1, 0)


def wait_until_ready(api):
    wait_for(lambda: api.http.get("/readyz").is_success, "the service to be ready")
    assert api.metrics()["database_writable"] == 1


def test_with_the_synchronous_standby_gone_writes_are_refused_and_the_cause_is_logged(pair, tmp_path):
    with ServiceProcess(tmp_path, database_url=for_service(pair.primary), **QUICK) as service:
        service.api.store(flat(START, 1))
        assert service.api.metrics()["database_standbys"] == 1
        with pair.standby_cut_off():
            assert service.api.metrics()["database_standbys"] == 0
            logged = "replays cannot run: the database's synchronous standby is not connected"
            wait_for(lambda: logged in service.log.read_text(), "the worker to say why, with no request made")
            assert_cannot_store(service.api, "synchronous standby is not connected")
            assert service.api.get(f"/v1/periods/{START}")["price"] == 1
        wait_until_ready(service.api)
        assert [row["price"] for row in service.api.items("/v1/prices")] == [1]
        assert service.api.replay(trading_day="2019-01-24")["status"] == "done"
        wait_for(lambda: "can be written again" in service.log.read_text(), "the worker to say so")


def test_a_commit_that_a_frozen_standby_never_confirms_is_given_up_on_and_stays_unseen(pair):
    key = new_key("feed", "write", database_url=for_service(pair.primary))
    with Service(worker=False, database_url=for_service(pair.primary), **QUICK) as service:
        api = service.new_api(key)
        with pair.frozen(pair.standby):
            problem = api.post("/v1/periods", flat(START, 1), 503)
            assert (problem["code"], "did not confirm a commit in time" in problem["detail"]) == (
                "outcome_unknown",
                True,
            )
            assert_cannot_store(api, "synchronous standby is not confirming commits")
            api.get(f"/v1/periods/{START}", 404)
            assert commits_waiting(pair) == 1
        wait_until_ready(api)
        assert api.store(flat(START, 1))["revised"] == 0


def commits_waiting(pair):
    return value_of(pair.primary, "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep'")


def test_a_command_that_is_stopped_inside_such_a_commit_leaves_it_unseen_and_says_so(pair, tmp_path):
    url = for_service(pair.primary)
    (file := tmp_path / "period.json").write_bytes(dumps(flat(START, 1)))
    with pair.frozen(pair.standby), Process(tmp_path, "import", file, database_url=url) as command:
        wait_for(lambda: commits_waiting(pair), "the commit")
        assert command.stop() == 143
        assert "may or may not be stored" in command.log.read_text()
        assert value_of(url, "SELECT count(*) FROM revisions") == 0


@pytest.mark.parametrize("is_back_in_time", [True, False])
def test_the_replay_command_waits_a_while_and_says_if_it_leaves_its_replay_queued(pair, tmp_path, is_back_in_time):
    settings = {"database_url": for_service(pair.primary), "database_timeout_seconds": 30 if is_back_in_time else 2}
    with Service(worker=False, **settings) as service:
        service.api.store(flat(START, 1))
        with Process(tmp_path, "replay", "2019-01-24", "--no-worker", **settings) as command:
            wait_for(lambda: service.api.items("/v1/replays"), "the replay")
            with pair.standby_cut_off():
                wait_for(lambda: "standby is not connected" in command.log.read_text(), "it to say why it waits")
                if not is_back_in_time:
                    assert command.process.wait(120) == 2
                    assert "replay 1 could not be cancelled, so a worker may still run it" in command.log.read_text()
            with Worker(service.runtime):
                assert command.process.wait(120) == (0 if is_back_in_time else 2)
                assert service.api.finished(1)["status"] == "done"


def test_a_backup_gives_up_on_a_primary_that_freezes(pair, tmp_path):
    with closing(psycopg.connect(url := as_role(pair.primary, "postgres"))) as other:
        other.execute("LOCK revisions")
        with Process(tmp_path, "backup", tmp_path / "dump", database_url=url, **QUICK) as backup:
            wait_for(lambda: value_of(url, "SELECT count(*) FROM pg_locks WHERE NOT granted"), "pg_dump to begin")
            with pair.frozen(pair.primary):
                assert backup.process.wait(120) == 2
    assert ("has been silent" in backup.log.read_text(), list(tmp_path.glob("*dump*"))) == (True, [])


def test_a_frozen_primary_with_none_to_take_over_gives_503(pair):
    with Service(worker=False, database_url=for_service(pair.primary), **QUICK) as service:
        service.api.store(flat(START, 1))
        with pair.frozen(pair.primary):
            assert service.api.post("/v1/periods", flat(START, 2), 503)["code"] == "database_unavailable"
            assert service.api.metrics() == {"read_only": 0, "database_up": 0, "database_writable": 0}
        wait_until_ready(service.api)


def test_a_failure_to_connect_gives_each_hosts_cause(pair):
    pair.kill_the_primary()
    wait_for(lambda: not (pair.folder / "data" / "postmaster.pid").exists(), "the primary to go")
    said = flagtag("keys", "list", status=2, database_url=pair.whichever_is_primary).stderr
    assert ("Connection refused" in said, "read-only" in said) == (True, True)


def test_a_primary_that_is_made_read_only_is_left_for_the_new_one(pair):
    with Service(worker=False, database_url=for_service(pair.whichever_is_primary)) as service:
        service.api.store(flat(START, 1))
        run_sql(pair.primary, "ALTER SYSTEM SET default_transaction_read_only = on", "SELECT pg_reload_conf()")
        psql(pair.standby, block("failover.md", "sql", after="## Failing over"))
        assert service.api.store(flat(START, 2))["items"][0]["revision"] == 2


def test_on_a_standby_only_a_service_that_is_meant_to_read_is_ready(pair, tmp_path):
    key, url = new_key("desk", "operate", database_url=for_service(pair.primary)), for_service(pair.standby)
    pair.wait_for_the_standby_to("replay")
    with Service(worker=False, database_url=url) as mistaken:
        assert_cannot_store(mistaken.new_api(key), "it is a standby")
    with ServiceProcess(tmp_path, database_url=url, read_only=True, log_level="DEBUG") as reader:
        api = reader.new_api(key)
        assert (api.get("/readyz"), api.items("/v1/prices")) == ({"status": "ready"}, [])
        assert '"level": "warning"' not in reader.log.read_text()
        assert "FLAGTAG_READ_ONLY" in api.post("/v1/periods", flat(START, 1), 503)["detail"]
        assert (api.metrics()["read_only"], api.metrics()["database_writable"]) == (1, 0)
    assert "read-only transaction" not in (pair.folder / "server.log").read_text()
    assert "the backup is whole" in flagtag("backup", tmp_path / "dump", database_url=url).stderr
    assert "has to write" in flagtag("worker", status=2, database_url=url, read_only=True).stderr
