"""A restore or a failover that loses commits is never passed over, and an unknown outcome is called one."""

import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from flagtag.store.errors import OutcomeUnknownError, after_storing
from tests.api_client import close, exact, publish
from tests.builders import flat, half_hour
from tests.in_process import Service, flagtag
from tests.processes import ROOT, environment
from tests.released.keeping import kept_replies
from tests.servers import postgres_with_a_standby, run_sql, value_of
from tests.two_units import DAY, at, run, standing
from tests.waiting import commits_held, wait_for

FEEDS = "/v1/changes", "/v1/settlement-changes"


def run_the_example(service, file):
    """Gives what it printed, and its copy's priced or closed half hours."""
    command = [sys.executable, ROOT / "docs" / "settlement_copy.py", service.url, file]
    printed = subprocess.check_output(command, text=True, env=environment() | {"no_proxy": "127.0.0.1"})
    with closing(sqlite3.connect(file)) as copy:
        return printed, copy.execute("SELECT price, closed FROM half_hours WHERE price NOT NULL OR closed").fetchall()


def test_after_a_restore_all_that_rests_on_the_lost_commits_is_refused(new_database, tmp_path):
    backup, copy = tmp_path / "backup", tmp_path / "copy.sqlite"
    with Service(database_url=new_database()) as first:
        api = first.api
        api.store(*half_hour(at(0), 100))
        kept = {feed: api.get(feed)["cursor"] for feed in FEEDS} | {
            "/v1/prices": api.get("/v1/prices", limit=1)["next"]
        }
        kept_at, kept_prices = api.get("/v1/prices")["as_of"], api.items("/v1/prices")
        flagtag("backup", backup, **first.settings)
        api.store(*half_hour(at(0), 200), *half_hour(at(288), 5))
        close(api)
        version = api.post("/v1/standing-data", standing())["items"][0]["id"]
        run_id = api.post("/v1/schedule-runs", run(first=576))["items"][0]["id"]
        mine = api.replay(trading_day=DAY, overrides={"price_cap": 150})
        lost = {feed: api.get(feed)["cursor"] for feed in FEEDS}
        lost |= {path: api.get(path, limit=1)["next"] for path in ("/v1/prices", "/v1/activity")}
        lost_at = api.get("/v1/prices")["as_of"]
        assert ("200.00", 1) in run_the_example(first, copy)[1]

    said = flagtag(
        "restore", backup, "--reason", "a disk failed", database_url=(url := new_database(empty=True))
    ).stdout
    assert f"last commit is of {kept_at}" in said
    assert "close its days again, and revoke its revoked keys again" in said
    with Service(database_url=url) as second:
        api = second.api
        for _ in range(2):  # A later write must not hide the loss.
            for path, cursor in lost.items():
                refusal = api.get(path, 410, cursor=cursor)
                assert (refusal["code"], "digests" in refusal["detail"]) == ("history_lost", True)
            assert api.get(f"/v1/trading-days/{DAY}", 410, as_of=lost_at)["code"] == "history_lost"
            assert api.get(f"/v1/settlement-prices/{at(0)}", as_of=kept_at)["price"] == 100
            for path, cursor in kept.items():
                api.get(path, cursor=cursor)
            api.store(flat(at(-288), 1))
        [restore] = api.items("/v1/activity", action="restore")
        assert restore["reason"] == "a disk failed"
        assert api.get("/v1/prices", as_of=restore["recorded_at"])["items"] == kept_prices

        theirs = api.replay(trading_day=DAY, overrides={"price_cap": 40})
        api.replay(trading_day=DAY)
        publish(api, mine, 404)
        assert api.post("/v1/standing-data", [standing(10), standing(20)])["items"][0]["id"] > version
        assert api.post("/v1/schedule-runs", [run(first=600), run(first=601)])["items"][0]["id"] > run_id
        for path in ("/v1/replays", "/v1/standing-data", "/v1/schedule-runs"):
            first_row, _ = api.items(path, limit=1)
            api.get(f"{path}/{first_row['id']}")

        printed, rows = run_the_example(second, copy)
        assert ("2024-03-05 is read again" in printed, "2024-03-06 is read again" in printed) == (True, True)
        assert rows == [("100.00", 0)]
        flagtag("publish", theirs["id"], "--reason", "agreed", database_url=url)
        assert run_the_example(second, copy) == ("", [("40.00", 0)])


def test_a_restore_cancels_what_was_still_to_publish_and_refuses_a_cursor_of_lost_replays(new_database, tmp_path):
    with Service(worker=False, database_url=new_database()) as first:
        first.api.store(*half_hour(at(0), 100))
        what_if = {"trading_day": DAY, "overrides": {"price_cap": 1}}
        for request in (what_if | {"publish": True, "reason": "a slip"}, what_if):
            first.api.post("/v1/replays", request, 202)
        flagtag("backup", tmp_path / "backup", **first.settings)
        first.api.post("/v1/replays", what_if, 202)
        cursor = first.api.get("/v1/replays", limit=1)["next"]
    said = flagtag("restore", tmp_path / "backup", database_url=(url := new_database(empty=True))).stderr
    assert "replay 1 had not finished publishing, and is cancelled" in said
    with Service(database_url=url) as second:
        assert [second.api.finished(number)["status"] for number in (1, 2)] == ["cancelled", "done"]
        assert second.api.get(f"/v1/settlement-prices/{at(0)}")["price"] == 100
        assert second.api.get("/v1/replays", 410, cursor=cursor)["code"] == "history_lost"


def test_an_empty_backup_loses_every_time_before_its_restore(own_service, new_database, tmp_path):
    empty = own_service.api.get("/v1/prices")["as_of"]
    flagtag("backup", tmp_path / "backup", **own_service.settings)
    own_service.api.store(flat(at(0), 100))
    flagtag("restore", tmp_path / "backup", database_url=(url := new_database(empty=True)))
    with Service(database_url=url) as restored:
        restored.api.get("/v1/prices", 410, as_of=own_service.api.get("/v1/prices")["as_of"])
        assert restored.api.items("/v1/prices", as_of=empty) == []


def test_a_cursor_of_an_earlier_release_is_refused_by_a_store_without_its_commit(api):
    replies = kept_replies("format-3")
    assert api.get("/v1/prices", 410, cursor=exact(replies["/v1/prices?limit=2"])["next"])["code"] == "history_lost"
    api.get("/v1/changes", 410, cursor=exact(replies["/v1/changes"])["cursor"])


def test_a_standby_that_is_behind_says_so_and_a_failover_that_loses_commits_reuses_no_id():
    with postgres_with_a_standby() as pair, Service(worker=False, database_url=pair.whichever_is_primary) as service:
        api = service.api
        api.store(flat(at(0), 100))
        pair.wait_for_the_standby_to("replay")
        with pair.standby_cut_off():
            api.store(flat(at(0), 200))
            cursor, lost = api.get("/v1/changes")["cursor"], api.post("/v1/replays", {"trading_day": DAY}, 202)["id"]
            with Service(worker=False, database_url=pair.standby) as reader:
                assert reader.api.get("/v1/changes", 503, cursor=cursor)["code"] == "standby_behind"
            pair.fail_over()
        assert api.get("/v1/changes", 410, cursor=cursor)["code"] == "history_lost"
        api.post("/v1/replays", {"trading_day": DAY}, 202)
        api.get(f"/v1/replays/{lost}", 404)
        api.get("/v1/changes", 410, cursor=cursor)


@pytest.mark.parametrize(
    ("method", "path", "body", "action"),
    [
        ("PUT", f"/v1/trading-days/{DAY}/closure", None, "closing"),
        ("POST", "/v1/replays", {"trading_day": DAY, "publish": True}, "replay"),
    ],
)
def test_a_primary_that_is_killed_inside_a_commit_gives_an_unknown_outcome_and_asking_again_acts_once(
    method, path, body, action
):
    with postgres_with_a_standby() as pair, Service(worker=False, database_url=pair.whichever_is_primary) as service:
        service.api.store(flat(at(0), 100))
        etag = service.api.http.get(f"/v1/trading-days/{DAY}").headers["etag"]
        headers = {"Idempotency-Key": "one"} if body else {"If-Match": etag}

        def send():
            return service.api.http.request(method, path, json=body, params={"reason": "agreed"}, headers=headers)

        # The commit then reaches the standby's disk, and waits there to be applied.
        settings = "synchronous_standby_names = '*'", "synchronous_commit = remote_apply"
        run_sql(pair.primary, *(f"ALTER SYSTEM SET {each}" for each in settings), "SELECT pg_reload_conf()")
        wait_for(lambda: value_of(pair.primary, "SELECT bool_or(sync_state = 'sync') FROM pg_stat_replication"), "sync")
        run_sql(pair.primary, "CREATE TABLE waited_for ()")
        run_sql(pair.standby, "SELECT pg_wal_replay_pause()")
        wait_for(lambda: value_of(pair.standby, "SELECT pg_get_wal_replay_pause_state() = 'paused'"), "the pause")
        with ThreadPoolExecutor() as pool:
            sent = pool.submit(send)
            waiting = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
            wait_for(lambda: sent.done() or value_of(pair.primary, waiting), "the commit to wait")
            pair.wait_for_the_standby_to("flush")
            pair.fail_over()
        problem = sent.result().json()
        assert (problem["status"], problem["code"]) == (503, "outcome_unknown")
        assert "may or may not have been stored" in problem["detail"]
        assert len(service.api.items("/v1/activity", action=action)) == 1
        assert send().is_success
        assert len(service.api.items("/v1/activity", action=action)) == 1


def test_a_connection_that_is_lost_before_the_commit_is_a_refusal(own_service):
    with ThreadPoolExecutor() as pool, commits_held(own_service.database_url) as wait_for_a_writer:
        sent = pool.submit(own_service.api.post, "/v1/periods", flat(at(0), 1), 503)
        wait_for_a_writer()
        writers = "FROM pg_stat_activity WHERE backend_xid IS NOT NULL AND datname = current_database()"
        own_service.sql(f"SELECT pg_terminate_backend(pid) {writers}")
        assert sent.result()["code"] == "database_unavailable"
    assert own_service.api.items("/v1/activity") == []


def test_a_write_whose_reply_cannot_be_read_is_not_called_a_refusal(runtime):
    with (
        pytest.raises(OutcomeUnknownError, match="was carried out"),
        after_storing(),
        runtime.database.reading() as lost,
    ):
        lost.exec_driver_sql("SELECT pg_terminate_backend(pg_backend_pid())")
