"""A long poll after a failover that lost the newest commit."""

import psycopg

from flagtag.services.history import feeds
from tests.builders import START, after, flat


def test_a_waiter_rests_when_the_newest_stamp_has_gone_back(own_service, monkeypatch):
    api = own_service.api
    api.store(flat(START, 1))
    cursor = api.get("/v1/changes")["cursor"]
    api.store(flat(after(START, 1), 2))
    api.get("/v1/changes", cursor=api.get("/v1/changes")["cursor"], wait=0.3)
    with psycopg.connect(own_service.settings["database_url"]) as database:
        database.execute("SET session_replication_role = replica")
        for table in ("revisions", "flag_sets", "parts"):
            database.execute(f"DELETE FROM {table} WHERE commit_id = (SELECT max(id) FROM commits)")
        database.execute("DELETE FROM commits WHERE id = (SELECT max(id) FROM commits)")

    reads, changes = [], feeds.changes
    monkeypatch.setattr(feeds, "changes", lambda *arguments: reads.append(1) or changes(*arguments))
    assert api.get("/v1/changes", cursor=cursor, wait=1)["items"] == []
    assert len(reads) == 1
    api.store(flat(after(START, 2), 3))
    assert [each["price"] for each in api.get("/v1/changes", cursor=cursor, wait=60)["items"]] == [3]
