"""Faults in reaching the database are told with their cure."""

from contextlib import closing

import psycopg

from flagtag.store.database import Database
from flagtag.store.migrate import migrate
from tests.builders import START, flat
from tests.in_process import Service, flagtag
from tests.servers import run_sql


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
