"""kill -9, against real processes that these tests start."""

import itertools
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import psycopg
import pytest

from flagtag.market.exact_json import dumps
from flagtag.store.embedded.server import EmbeddedPostgres
from tests.builders import after, small_day, spike
from tests.in_process import Service
from tests.processes import Process, ServiceProcess
from tests.waiting import commits_held, wait_for

FIRST, BATCH = "2019-01-01T00:00:00Z", 100


def kill_postgres(server):
    postmaster = server.postmaster()
    for process in (postmaster, *postmaster.children()):
        try:
            os.kill(process.pid, signal.SIGKILL)
        except ProcessLookupError:
            continue


def write_until_refused(api, acknowledged):
    for number in itertools.count():
        body = b"\n".join(dumps(spike(after(FIRST, number * BATCH + n))) for n in range(BATCH))
        try:
            status = api.http.post("/v1/periods", content=body).status_code
        except httpx.TransportError:
            return None
        if status != 200:
            return status
        acknowledged.append(number)
    return None


@pytest.mark.parametrize("victim", ["service", "postgres"])
def test_every_acknowledged_period_is_whole_and_none_is_half_written(victim, tmp_path):
    server, acknowledged = EmbeddedPostgres(tmp_path / "data"), []
    with ServiceProcess(tmp_path, "--data-dir", tmp_path / "data") as service, ThreadPoolExecutor() as pool:
        writing = pool.submit(write_until_refused, service.new_api(), acknowledged)
        wait_for(lambda: len(acknowledged) >= 3, "three batches")
        with commits_held(server.url) as wait_for_a_writer:
            wait_for_a_writer()
            service.kill() if victim == "service" else kill_postgres(server)
            assert writing.result() == (None if victim == "service" else 503)
        if victim == "postgres":
            wait_for(lambda: service.api.http.get("/readyz").status_code == 200, "the embedded server to restart")
    with Service(data_dir=tmp_path / "data") as service:
        expected = [after(FIRST, n) for n in range(len(acknowledged) * BATCH)]
        assert [(row["start"], row["price"]) for row in service.api.items("/v1/prices")] == [(s, 900) for s in expected]
        with psycopg.connect(server.url) as database:
            counts = [
                database.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in ("parts", "flag_sets")
            ]
        assert counts == [2 * len(expected), len(expected)]
        replay = service.api.replay(from_=FIRST, to="2019-02-01")
        assert replay["periods"] == len(expected)
        assert replay["differences"] == []
    assert server.postmaster() is None


def test_with_the_database_down_it_answers_503_and_then_recovers_by_itself(tmp_path):
    server = EmbeddedPostgres(tmp_path / "data")
    with ExitStack() as outliving:
        with server:
            api = outliving.enter_context(Service(database_url=server.url)).api
            api.store(spike(FIRST))
        for path in ("/readyz", "/v1/prices"):
            assert "database is unavailable" in api.get(path, 503)["detail"]
        api.post("/v1/periods", spike(FIRST), 503)
        assert api.get("/healthz") == {"status": "ok"}
        assert "flagtag_database_up 0.0" in api.get("/metrics")
        with EmbeddedPostgres(tmp_path / "data"):
            api.get("/readyz")
            assert api.replay(trading_day="2019-01-01")["status"] == "done"


def test_two_services_and_many_writers_on_one_period_lose_no_part(new_database, tmp_path):
    url, together = new_database(), threading.Barrier(12)
    with ServiceProcess(tmp_path, database_url=url) as one, ServiceProcess(tmp_path, database_url=url) as two:
        starts, parts = [after(FIRST, n) for n in range(8)], spike(FIRST)
        sends = [("schedule", parts["schedule"]), ("acceptances", parts["acceptances"])]
        sends += [("system", {"backup_price": n}) for n in range(10)]

        def send(index):
            api, (kind, body) = (one, two)[index % 2].new_api(), sends[index]
            for start in starts:
                together.wait(60)
                api.put(f"/v1/periods/{start}/{kind}", body)

        with ThreadPoolExecutor(12) as pool:
            list(pool.map(send, range(12)))
        for start in starts:
            result = one.api.get(f"/v1/periods/{start}")
            assert result["revision"] == 12
            assert result["price"] == 900
        history = [two.api.get(f"/v1/periods/{FIRST}/inputs", revision=n) for n in range(1, 13)]
        assert {each["system"]["backup_price"] for each in history if "system" in each} == set(range(10))


def test_a_waiting_write_does_not_stall_reads(own_service):
    with ThreadPoolExecutor() as pool:
        with commits_held(own_service.database_url) as wait_for_a_writer:
            writing = pool.submit(own_service.new_api().store, *small_day("2019-01-24"))
            wait_for_a_writer()
            assert own_service.api.items("/v1/prices") == []
            assert own_service.api.post("/v1/calculations", spike(FIRST))["price"] == 900
        assert writing.result()["revised"] == 288


PUBLISH = {"from": "2019-01-24", "to": "2019-01-26", "rules_at": "2021-06-01", "publish": True, "reason": "test"}


def outcome(api, report):
    prices = [(row["start"], row["price"], row["revision"]) for row in api.items("/v1/prices")]
    return report["status"], report["totals"], api.items(f"/v1/replays/{report['id']}/differences"), prices


def test_another_worker_finishes_a_killed_workers_replay_with_the_same_result(own_service, new_database, tmp_path):
    days = small_day("2019-01-24") + small_day("2019-01-25")
    own_service.api.store(*days)
    expected = outcome(own_service.api, own_service.api.replay(**PUBLISH))
    assert expected[1]["published"] == 576

    settings = {"database_url": new_database(), "worker_timeout_seconds": 2}
    with Service(worker=False, **settings) as service:
        api = service.api
        api.store(*days)
        queued = api.post("/v1/replays", PUBLISH, 202)
        assert queued["status"] == "queued"
        with (
            commits_held(settings["database_url"]) as wait_for_a_writer,
            Process(tmp_path, "worker", **settings) as doomed,
        ):
            wait_for_a_writer()
            assert api.get(f"/v1/replays/{queued['id']}")["status"] == "running"
            doomed.kill()
        assert {row["revision"] for row in api.items("/v1/prices")} == {1}
        with Process(tmp_path, "worker", **settings):
            assert outcome(api, api.finished(queued["id"])) == expected


def test_a_cancelled_replay_publishes_nothing(own_service):
    with psycopg.connect(own_service.database_url) as database:
        api = own_service.api
        api.store(spike("2019-01-24T12:00:00Z"), spike("2019-01-25T12:00:00Z"))
        # Holds the first day's job after it has begun.
        database.execute("LOCK revisions IN EXCLUSIVE MODE")
        path = f"/v1/replays/{api.post('/v1/replays', PUBLISH, 202)['id']}"
        wait_for(lambda: api.get(path)["status"] == "running", "the job to begin")
        assert api.post(f"{path}/cancel")["status"] == "cancelled"
        database.commit()
        assert api.replay(trading_day="2019-01-24")["status"] == "done"
        assert [day["status"] for day in api.get(path)["days"]] == ["cancelled", "cancelled"]
        assert [row["revision"] for row in api.items("/v1/prices")] == [1, 1]
