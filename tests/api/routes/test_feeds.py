"""The half-hour feed, waiting on a feed, and taking a part back."""

from concurrent.futures import ThreadPoolExecutor

import psutil
import psycopg

from tests.builders import D, action, after, flat, spike
from tests.in_process import Service, new_key
from tests.processes import ServiceProcess
from tests.reports import START as REPORT_START
from tests.reports import five_minute_csv, ranked_csv
from tests.waiting import wait_for

FEED = "/v1/settlement-changes"


def withdraw(api, start, kind, status=200, reason="a mistake"):
    return api.call("DELETE", f"/v1/periods/{start}/{kind}", None, status, reason=reason)


def test_the_feed_has_each_half_hour_that_a_commit_moved_and_no_other(api):
    first, day = "2019-02-01T12:00:00Z", {"trading_day": "2019-02-01"}
    api.store(*(flat(after(first, n), 60) for n in range(11)))
    api.put(f"/v1/periods/{first}/system", {"backup_price": 1})
    api.store(flat(after(first, 1), 66), flat(after(first, 11), 120))
    api.store(flat(after(first, 1), 60), flat(after(first, 2), 66))
    api.store(flat(first, 60, quantity=11))
    withdraw(api, after(first, 7), "acceptances")
    second = after(first, 6)
    expected = [
        (first, "priced", None, 60, 5),
        (first, "priced", 60, 61, 5),
        (second, "priced", None, 70, 5),
        (first, "priced", 61, 61, 6),
        (second, "incomplete", 70, None, None),
    ]
    for limit in (1, 2, 1000):
        rows = api.items(FEED, limit=limit, **day)
        names = "start", "status", "price_before", "price", "net_imbalance_volume_mwh"
        assert [tuple(row[name] for name in names) for row in rows] == expected
    assert rows[-1]["reason"] == "a mistake"
    assert len(api.get(FEED, format="csv", **day).splitlines()) == 6
    assert len(api.items(FEED, as_of=rows[2]["recorded_at"], **day)) == 3
    assert api.items(FEED, from_=after(first, 5), to="2019-02-02") == rows
    assert [row["start"] for row in api.items(FEED, from_=second, to="2019-02-02")] == [second] * 2


def test_waiters_hold_no_connection_wake_on_a_commit_and_do_not_delay_a_stop(new_database, tmp_path):
    url, first = new_database(), "2019-02-01T12:00:00Z"
    with ServiceProcess(tmp_path, "--no-worker", database_url=url) as service, ThreadPoolExecutor(60) as pool:
        api = service.api
        assert api.get(FEED, wait="0.2")["items"] == []
        periods = [pool.submit(api.get, "/v1/changes", wait=100) for _ in range(50)]
        half_hour, never = (pool.submit(api.get, FEED, wait=100, trading_day=f"2019-02-0{n}") for n in (1, 2))
        with psycopg.connect(url, autocommit=True) as database:
            held = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND state <> 'idle'"
            wait_for(lambda: len(psutil.Process(service.process.pid).net_connections()) > 52, "every waiter")
            wait_for(lambda: database.execute(held).fetchone()[0] == 1, "every connection to be given back")
        api.store(flat(first, 6))
        assert {each.result()["items"][0]["price"] for each in periods} == {6}
        assert not half_hour.done()
        api.store(*(flat(after(first, n), 0) for n in range(1, 6)))
        assert half_hour.result()["items"][0]["price"] == 1
        assert service.stop() == 0
        assert never.result()["items"] == []


def test_a_withdrawal_is_a_revision_with_a_reason_and_the_part_can_be_sent_again(api):
    start = "2019-02-03T12:00:00Z"
    document = spike(start)
    document["schedule"]["run_at"] = "2030-01-01T00:00:00Z"
    [sent] = api.store(document)["items"]
    before = api.get(f"/v1/periods/{start}")
    for reason in ("", " "):
        assert withdraw(api, start, "schedule", 422, reason)["errors"][0]["field"] == "reason"
    assert "nothing to withdraw" in withdraw(api, start, "system", 404)["detail"]
    gone = withdraw(api, start, "schedule")
    assert gone["revision"] == 2
    assert gone["status"] == "incomplete"
    assert gone["units"] == []
    assert gone["reason"] == "a mistake"
    assert withdraw(api, start, "schedule") == gone
    assert "schedule" not in api.get(f"/v1/periods/{start}/inputs")
    assert api.items("/v1/flags", trading_day="2019-02-03") == []
    assert len(api.items("/v1/flags", trading_day="2019-02-03", as_of=before["recorded_at"])) == 3
    assert [each["in_use"] for each in api.items(f"/v1/periods/{start}/schedules")] == [False]
    assert api.replay(trading_day="2019-02-03")["differences"] == []
    # The mistyped year no longer outranks the right schedule.
    right = api.put(f"/v1/periods/{start}/schedule", document["schedule"] | {"run_at": "2019-02-03T11:50:00Z"})
    assert right["price"] == sent["price"]
    assert right["revision"] == 3


def test_withdrawing_acceptances_takes_their_given_flags_too(api):
    start = "2019-02-04T12:00:00Z"
    api.put(f"/v1/periods/{start}/acceptances", [action("A", 5, 10, 0)])
    assert withdraw(api, start, "acceptances")["missing"] == ["acceptances"]
    assert api.items("/v1/flags", trading_day="2019-02-04") == []


def test_a_withdrawn_system_part_leaves_semos_and_a_withdrawn_set_stays_withdrawn(api):
    for table in (ranked_csv(), five_minute_csv(70)):
        api.post("/v1/imports", table.encode())
    assert "comes from imported reports" in withdraw(api, REPORT_START, "system", 409)["detail"]
    assert api.put(f"/v1/periods/{REPORT_START}/system", {"demand_control": True})["price"] == 3000
    assert withdraw(api, REPORT_START, "system")["price"] == 70
    assert api.get(f"/v1/periods/{REPORT_START}/inputs")["system"]["backup_price"] == D("88.5")
    withdraw(api, REPORT_START, "acceptances")
    for table, status in ((five_minute_csv(70), "incomplete"), (ranked_csv(), "priced")):
        api.post("/v1/imports", table.encode())
        assert api.get(f"/v1/periods/{REPORT_START}")["status"] == status


def test_only_an_operator_withdraws(new_database):
    url, start = new_database(), "2019-02-04T12:00:00Z"
    key = new_key("feed", "write", database_url=url)
    with Service(worker=False, database_url=url) as service:
        service.api.http.headers["Authorization"] = f"Bearer {key}"
        service.api.store(flat(start, 1))
        assert "needs the operate role" in withdraw(service.api, start, "acceptances", 403)["detail"]
