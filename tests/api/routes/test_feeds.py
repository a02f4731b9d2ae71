"""The half-hour feed, and waiting on a feed."""

from concurrent.futures import ThreadPoolExecutor

import psutil
import psycopg

from tests.builders import after, flat
from tests.processes import ServiceProcess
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
