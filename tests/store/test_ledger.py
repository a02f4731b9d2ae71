"""The schema, and what holds when writers meet."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from flagtag.market.document import read_document
from flagtag.runtime.opening import open_runtime
from flagtag.runtime.settings import Settings
from flagtag.services.history import feeds
from flagtag.services.periods.intake import Delivery, arrival_of, deliver, take
from flagtag.store import ledger, migrate
from flagtag.store.database import Database
from flagtag.store.errors import BusyError, StoreError
from flagtag.store.locks import COMMIT_LOCK
from flagtag.store.tables import metadata
from tests.builders import START, action, after, flat
from tests.in_process import flagtag
from tests.waiting import wait_for


def store(runtime, *documents):
    return deliver(runtime, lambda: Delivery(periods=[arrival_of(read_document(each)) for each in documents]), "test")


def test_the_migrations_match_the_models(runtime):
    def ours(name, kind, _):
        # Only the SQL views use that index, and their tests check it.
        return not (kind == "table" and name.startswith("procrastinate_")) and name != "flag_sets_trading_day_idx"

    with runtime.database.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": ours, "compare_type": True})
        assert compare_metadata(context, metadata) == []


@pytest.mark.parametrize(
    "table", ["commits", *(name for name, table in metadata.tables.items() if "commit_id" in table.c)]
)
def test_history_cannot_be_changed(runtime, table):
    column = metadata.tables[table].columns[0].name
    for statement in (f"DELETE FROM {table}", f"UPDATE {table} SET {column} = {column}", f"TRUNCATE {table} CASCADE"):
        with pytest.raises(DBAPIError, match="is append only"), runtime.database.engine.begin() as connection:
            connection.execute(text(statement))


def test_a_shared_database_is_upgraded_only_when_asked_and_a_later_schema_is_refused(new_database):
    url = new_database(empty=True)
    database = Database(url)
    migrate.migrate(database, "0001")
    with pytest.raises(StoreError, match="run `flagtag migrate`"), open_runtime(Settings(database_url=url)):
        pass
    flagtag("migrate", database_url=url)
    assert migrate.is_current(migrate.schema_version(database))
    with database.engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    database.close()
    assert "from a later release" in flagtag("migrate", status=2, database_url=url).stderr


def test_the_feed_misses_nothing_when_writers_commit_out_of_order(runtime):
    written, release = threading.Event(), threading.Event()

    def slow(commit):
        take(commit, runtime.rulebook, Delivery(periods=[arrival_of(read_document(flat(START, 1)))]))
        written.set()
        assert release.wait(60)

    with ThreadPoolExecutor() as pool:
        began_first = pool.submit(ledger.write, runtime.database, slow, "slow")
        assert written.wait(60)
        store(runtime, *(flat(after("2019-02-01T00:00:00Z", n), 2) for n in range(3)))
        first = feeds.changes(runtime, feeds.FeedQuery(limit=2))
        second = feeds.changes(runtime, feeds.FeedQuery(cursor=first.next))
        idle = feeds.changes(runtime, feeds.FeedQuery(cursor=second.cursor))
        release.set()
        began_first.result()
    assert [len(page.items) for page in (first, second, idle)] == [2, 1, 0]
    assert second.next is None
    assert [row.sender for row in feeds.changes(runtime, feeds.FeedQuery(cursor=idle.cursor)).items] == ["slow"]
    assert len(feeds.changes(runtime, feeds.FeedQuery(trading_day="2019-01-24")).items) == 1
    assert len(feeds.changes(runtime, feeds.FeedQuery(as_of=idle.as_of)).items) == 3


def test_two_writers_that_lock_days_in_opposite_orders_both_finish(runtime):
    days, attempts, both_hold_one = [date(2019, 1, 1), date(2019, 1, 2)], [], threading.Barrier(2)
    held_at_first, own_locks = (
        [],
        "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()",
    )

    def writer(order):
        def work(commit):
            attempts.append(order)
            held_at_first.append(commit.connection.scalar(text(own_locks)))
            commit.lock_days(order[:1])
            if attempts.count(order) == 1:
                both_hold_one.wait(60)
            commit.lock_days(order[1:])
            return "done"

        return ledger.write(runtime.database, work, "test")

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(writer, [days, days[::-1]])) == ["done", "done"]
    assert held_at_first == [0, 0, 2]  # The loser runs again, and begins by taking both days in order.


def test_a_read_as_of_now_waits_for_a_commit_that_is_already_stamped(runtime):
    with runtime.database.engine.connect() as writing, ThreadPoolExecutor() as pool:
        writing.execute(text(f"SELECT pg_advisory_xact_lock({COMMIT_LOCK}, 0)"))
        writing.execute(text("INSERT INTO commits VALUES (1, clock_timestamp(), 'slow')"))
        stamp, now = writing.execute(text("SELECT recorded_at, clock_timestamp() FROM commits")).one()

        def pinned():
            with ledger.read(runtime.database, now) as snapshot:
                return snapshot.as_of

        reading = pool.submit(pinned)
        waiting = text("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted")
        wait_for(lambda: reading.done() or writing.execute(waiting).scalar(), "the reader")
        writing.commit()
        assert reading.result() == stamp


def test_no_writer_is_stamped_until_the_one_stamped_before_it_is_visible(runtime):
    """Otherwise a feed's cursor could pass the first one's stamp, and an `as_of` could change its answer."""
    engine = runtime.database.engine
    waiting = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
    with engine.connect() as holder, engine.connect() as watcher, ThreadPoolExecutor() as pool:
        # A writer stamps its days last. This row holds up the first one there, between its stamp and its commit.
        holder.execute(text("INSERT INTO days VALUES ('2019-01-24', now())"))

        def count_waiting():
            watcher.rollback()
            return watcher.scalar(text(waiting))

        first = pool.submit(store, runtime, flat(START, 1))
        wait_for(count_waiting, "the first writer")
        # With another unit, so that the commit lock is all that the two share.
        second = pool.submit(store, runtime, {"start": "2019-02-01T00:00:00Z", "acceptances": [action("B", 5, 2)]})
        wait_for(lambda: second.done() or count_waiting() == 2, "the second writer")
        seen_meanwhile = feeds.changes(runtime, feeds.FeedQuery())
        holder.rollback()
        first.result(), second.result()
    assert seen_meanwhile.items == []
    assert [row.price for row in feeds.changes(runtime, feeds.FeedQuery(cursor=seen_meanwhile.cursor)).items] == [1, 2]


def test_stamps_go_on_rising_when_the_clock_has_stepped_back(runtime):
    with runtime.database.engine.begin() as connection:
        an_hour_on = "INSERT INTO commits VALUES (nextval('commit_ids'), now() + interval '1 hour', 'fast clock')"
        stamp = connection.scalar(text(f"{an_hour_on} RETURNING recorded_at"))
    before = feeds.changes(runtime, feeds.FeedQuery())
    store(runtime, flat(START, 1))
    [row] = feeds.changes(runtime, feeds.FeedQuery(cursor=before.cursor)).items
    assert row.recorded_at > stamp
    assert feeds.changes(runtime, feeds.FeedQuery(as_of=stamp)).items == []


def test_a_write_that_is_overtaken_every_time_gives_up_and_stores_nothing(runtime):
    def always_too_late(commit):
        take(commit, runtime.rulebook, Delivery(periods=[arrival_of(read_document(flat(START, 1)))]))
        commit.require_commit_before(datetime.fromisoformat(START))

    with pytest.raises(BusyError, match="nothing was stored, so try again"):
        ledger.write(runtime.database, always_too_late, "test")
    with runtime.database.reading() as connection:
        assert connection.scalar(text("SELECT count(*) FROM revisions")) == 0
