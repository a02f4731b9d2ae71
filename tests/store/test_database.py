"""Faults in reaching the database are told with their cure."""

import psycopg

from tests.builders import START, flat
from tests.in_process import Service, flagtag


def test_a_database_url_that_is_no_url_is_refused_with_an_example():
    assert "must look like postgresql://" in flagtag("migrate", status=2, database_url="prices").stderr


def test_a_write_to_a_table_that_another_session_has_locked_gets_503_and_stores_nothing(new_database):
    with Service(worker=False, database_url=new_database(), lock_wait_seconds=1) as service:
        with psycopg.connect(service.database_url) as other:
            other.execute("LOCK revisions IN EXCLUSIVE MODE")
            assert "another session holds a lock" in service.api.post("/v1/periods", flat(START, 1), 503)["detail"]
        assert service.api.store(flat(START, 2))["items"][0]["revision"] == 1
