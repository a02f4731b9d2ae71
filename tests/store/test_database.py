"""Faults in reaching the database are told with their cure."""

from contextlib import closing

import psycopg
import pytest

from flagtag.store.database import Database
from flagtag.store.migrate import migrate
from flagtag.store.writability import standbys_lacking
from tests.builders import START, flat
from tests.in_process import Service, flagtag, new_key
from tests.servers import run_sql
from tests.waiting import commits_held


def test_a_database_url_that_is_no_url_is_refused_with_an_example():
    assert "must look like postgresql://" in flagtag("migrate", status=2, database_url="prices").stderr


def test_a_write_to_a_table_that_another_session_has_locked_gets_503_and_stores_nothing(new_database):
    with Service(worker=False, database_url=new_database(), lock_wait_seconds=1) as service:
        with psycopg.connect(service.database_url) as other:
            other.execute("LOCK revisions IN EXCLUSIVE MODE")
            assert "another session holds a lock" in service.api.post("/v1/periods", flat(START, 1), 503)["detail"]
        assert service.api.store(flat(START, 2))["items"][0]["revision"] == 1


def test_a_read_only_database_is_named_as_that(new_database):
    url = f"{new_database()}&options=-cdefault_transaction_read_only%3Don"
    assert "the database is read-only" in flagtag("keys", "create", "feed", status=2, database_url=url).stderr


def test_a_migration_is_refused_where_another_schema_comes_before_flagtags(new_database):
    with closing(Database(url := new_database(empty=True))) as database:
        migrate(database, "0001")
    run_sql(url, "CREATE SCHEMA other")
    refusal = flagtag("migrate", status=2, database_url=f"{url}&options=-csearch_path%3Dother,public").stderr
    assert "flagtag's tables are in the schema public; put it first" in refusal


@pytest.mark.parametrize("password", ["top@secret", "top/secret", "secret/top"])
def test_a_password_that_breaks_the_url_is_not_quoted(password):
    refusal = flagtag("migrate", status=2, database_url=f"postgresql://me:{password}@127.0.0.1/prices").stderr
    assert ("write @ as %40" in refusal, "secret" in refusal, "top" in refusal) == (True, False, False)


def test_a_long_statement_on_a_server_that_answers_is_left_alone(new_database):
    with closing(Database(new_database(), wait_seconds=1, timeout_seconds=2)) as database, database.writing() as busy:
        assert busy.exec_driver_sql("SELECT 1 FROM pg_sleep(4)").scalar() == 1


def test_a_service_is_not_ready_while_the_commit_lock_is_stuck(own_service):
    with commits_held(own_service.database_url):
        assert "the commit lock is held" in own_service.api.get("/readyz", 503)["detail"]
    assert own_service.api.get("/readyz") == {"status": "ready"}


@pytest.mark.parametrize(
    ("setting", "connected", "lacking"),
    [
        ("db2", ["DB2"], 0),
        ("db2, db3", ["db3"], 0),
        ("db2", ["reports"], 1),
        ("*", ["anything"], 0),
        ("*", [], 1),
        ("ANY 2 (a, b, c)", ["a", "d"], 1),
        ("first 2(a,b)", ["a", "b"], 0),
        ("3 (*)", ["a"], 2),
        ('"eu-west, 1", "say ""b"""', ['say "b"'], 0),
        ('ANY 1 ("eu-west, 1")', ["1"], 1),
    ],
)
def test_the_standbys_that_postgres_would_wait_for_are_counted(setting, connected, lacking):
    assert standbys_lacking(setting, connected) == lacking


def test_a_service_that_only_reads_leaves_even_a_primary_untouched(new_database):
    with Service(worker=False, database_url=(url := new_database())) as writer:
        writer.api.store(flat(START, 1))
    key = new_key("reader", "read", database_url=url)
    with Service(worker=False, database_url=url, read_only=True) as reader:
        assert len(reader.new_api(key).items("/v1/trading-days")) == 1
    assert run_sql(url, "SELECT last_used_at, (SELECT count(*) FROM day_summaries) FROM api_keys") == [(None, 0)]
