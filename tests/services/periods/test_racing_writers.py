"""Writers that race: over standing data, which has no day to lock, and with a closing or a publishing."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from flagtag.market.errors import InputError
from flagtag.services.history import trading_days
from flagtag.store import periods
from flagtag.store.ledger import Commit
from tests.builders import flat
from tests.record_holders import InPostgres
from tests.two_units import DAY, FLAGGED, FLAT, FREE, at, offers, run, standing
from tests.waiting import wait_for


@pytest.fixture
def store(runtime):
    (holder := InPostgres(runtime)).send_standing([standing()])
    return holder


def before_first_call(monkeypatch, owner, name, interruption):
    """Runs `interruption` once, just before the first call that any thread makes to `owner.name`."""
    original, first = getattr(owner, name), threading.Lock()

    def interrupted(*arguments):
        if first.acquire(blocking=False):
            interruption()
        return original(*arguments)

    monkeypatch.setattr(owner, name, interrupted)


def overtaken(monkeypatch, slow, quick):
    """Runs all of `quick` between the work of `slow` and its commit."""

    def quick_on_another_thread():
        with ThreadPoolExecutor() as pool:
            pool.submit(quick).result()

    before_first_call(monkeypatch, Commit, "seal", quick_on_another_thread)
    slow()


@pytest.mark.parametrize("order", [1, -1])
def test_a_period_with_no_price_ends_on_the_correction(store, monkeypatch, order):
    overtaken(monkeypatch, *[lambda: store.send_runs([run()]), lambda: store.send_standing([standing(10)])][::order])
    assert store.result(0).constraints[0].limit == 10


@pytest.mark.parametrize(("order", "refusal"), [(1, "no standing data is in force"), (-1, "would have no standing")])
def test_a_run_is_never_left_with_no_standing_data(store, monkeypatch, order, refusal):
    with pytest.raises(InputError, match=refusal):
        overtaken(monkeypatch, *[lambda: store.send_runs([run()]), lambda: store.withdraw_standing(1)][::order])


def one_waits_for_the_other(monkeypatch, runtime, first, second):
    """Starts `second` between the work of `first` and its commit, and goes on once Postgres has made it wait."""
    started = []

    def is_waiting():
        with runtime.database.reading() as connection:
            here = "database = (SELECT oid FROM pg_database WHERE datname = current_database())"
            return connection.exec_driver_sql(f"SELECT count(*) FROM pg_locks WHERE NOT granted AND {here}").scalar()

    def start_the_second():
        started.append(pool.submit(second))
        wait_for(lambda: is_waiting() or started[0].done(), "the second writer to wait")

    before_first_call(monkeypatch, Commit, "seal", start_the_second)
    with ThreadPoolExecutor() as pool:
        first()
        started[0].result()


@pytest.mark.parametrize(("order", "price", "held"), [(1, FREE, set()), (-1, FLAGGED, {0})])
def test_a_write_that_races_a_closing_is_either_in_or_held(store, runtime, monkeypatch, order, price, held):
    store.send_runs([run()])
    store.send_document(offers())
    writers = [lambda: store.send_runs([run(FLAT, run_at=-1)]), store.close]
    one_waits_for_the_other(monkeypatch, runtime, *writers[::order])
    assert store.result(0).price == price
    assert store.held_periods() == held


def test_under_many_writers_no_revision_follows_the_closing_and_no_record_is_lost(store, runtime):
    def send(period):
        for price in range(1, 13):
            store.send_document(flat(at(period), price))
            if (period, price) == (0, 4):
                store.close()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(send, range(4)))
    day = trading_days.report(runtime, date.fromisoformat(DAY), None)
    assert all(row.recorded_at < day.closed_at for row in day.prices)
    assert sum(row.revision for row in day.prices) + day.held == 4 * 12
    store.publish({}, ())
    assert [store.result(period).price for period in range(4)] == [12] * 4


def test_a_write_between_the_request_to_publish_and_its_job_fails_the_day(store):
    store.send_document(flat(at(0), 50))
    store.close()
    store.send_document(flat(at(0), 60))
    number = store.start_publishing(store.preview())
    store.send_document(flat(at(0), 70))
    assert "what is held was changed by test" in store.work_out(number).error
    assert store.result(0).price == 50


def just_after_the_check(monkeypatch, slow, quick):
    """Runs all of `quick` once a publishing job has checked its preview, and before it reads a period."""
    before_first_call(monkeypatch, periods, "with_pricing_parts", quick)
    slow()


@pytest.mark.parametrize("race", [overtaken, just_after_the_check])
def test_standing_data_that_overtakes_the_job_fails_the_day(store, monkeypatch, race):
    store.send_runs([run()])
    store.send_document(offers())
    number, reports = store.start_publishing(store.preview(overrides={"price_cap": 40})), []
    race(monkeypatch, lambda: reports.append(store.work_out(number)), lambda: store.send_standing([standing(10)]))
    assert "version 2 of the standing data has come into force" in reports[0].error
    assert store.result(0).price == FLAGGED
