"""A cursor is good only for what gave it."""

import pytest

from flagtag import Client, ServiceError
from tests.builders import after, flat, two_offers

FIRST, DAY = "2024-03-05T10:00:00Z", {"trading_day": "2024-03-05"}
FEEDS = "/v1/changes", "/v1/settlement-changes"


@pytest.fixture(scope="module")
def stored(api):
    api.store(*(two_offers(after(FIRST, n)) for n in range(12)))
    api.store(*({"start": after(FIRST, n), "system": {"backup_price": 1}} for n in range(2)))
    return api


@pytest.mark.parametrize(("own", "other"), [FEEDS, FEEDS[::-1]])
@pytest.mark.parametrize("query", [DAY, {"trading_day": "2020-01-01"}], ids=["after rows", "after none"])
def test_each_feed_refuses_the_others_cursor(stored, own, other, query):
    cursor = stored.get(own, **query)["cursor"]
    assert f"was given by {own}" in stored.get(other, 422, cursor=cursor, **query)["detail"]
    assert stored.items(own, cursor=cursor, **query) == []


def test_the_cursor_that_0_3_0_gave_for_an_empty_feed_begins_either(stored):
    cursor = "WyIxOTcwLTAxLTAxVDAwOjAwOjAwWiIsIjE5NzAtMDEtMDFUMDA6MDA6MDBaIiwwXQ"
    assert [len(stored.items(feed, cursor=cursor, **DAY)) for feed in FEEDS] == [14, 2]


def test_the_client_keeps_a_cursor_for_each_feed(own_service):
    own_service.api.store(*(flat(after(FIRST, n), 50) for n in range(6)))
    with Client(own_service.url, backend="records") as client:
        client.settlement_changes()
        assert client.cursor == client.settlement_changes_cursor
        own_service.api.store(*(flat(after(FIRST, n), 150) for n in range(6)))
        client.changes()
        assert client.cursor == client.changes_cursor
        with pytest.raises(ServiceError, match="keep a cursor for each feed"):
            client.settlement_changes(client.cursor)
        [correction] = client.settlement_changes(client.settlement_changes_cursor)
        assert (correction["price_before"], correction["price"]) == (50, 150)
        assert client.changes(client.changes_cursor) == []


@pytest.mark.parametrize(
    ("own", "other", "other_query"),
    [
        ("/v1/prices", "/v1/settlement-prices", {}),
        ("/v1/prices", "/v1/published/prices", {}),
        ("/v1/prices", "/v1/prices", DAY),
        ("/v1/flags", "/v1/flags", {"unit": "A"}),
        ("/v1/flags/summary", "/v1/flags/summary", {"by": "constraint"}),
        ("/v1/units", "/v1/constraints", {}),
        (f"/v1/periods/{FIRST}/revisions", f"/v1/periods/{after(FIRST, 1)}/revisions", {}),
    ],
)
def test_a_lists_cursor_is_refused_by_another_list_and_under_other_filters(stored, own, other, other_query):
    cursor = stored.get(own, limit=1)["next"]
    assert "another list, or under other filters" in stored.get(other, 422, cursor=cursor, **other_query)["detail"]
    assert stored.items(own, cursor=cursor, limit=5) == stored.items(own)[1:]


def test_a_replays_cursor_is_refused_by_another_replay(stored):
    one, other = (f"/v1/replays/{stored.replay(overrides={'qpar_mwh': n}, **DAY)['id']}" for n in (5, 11))
    cursor = stored.get(f"{one}/differences", limit=1)["next"]
    assert len(stored.items(f"{one}/differences", cursor=cursor)) == 11
    for path in (f"{other}/differences", f"{one}/half-hours"):
        stored.get(path, 422, cursor=cursor)


@pytest.mark.parametrize("feed", FEEDS)
def test_a_feeds_range_may_change_unless_the_cursor_has_passed_rows_of_the_new_one(stored, feed):
    cursor = stored.get(feed, from_=after(FIRST, 6))["cursor"]
    for query in ({}, DAY, {"from_": FIRST, "to": after(FIRST, 1)}):
        assert "keep a cursor for each range" in stored.get(feed, 422, cursor=cursor, **query)["detail"]
    for query in ({"trading_day": "2024-03-04"}, {"from_": after(FIRST, 6), "to": "2024-03-09"}):
        assert stored.items(feed, cursor=cursor, **query) == []


def test_a_cursor_is_refused_beside_an_earlier_as_of(stored):
    first = stored.get("/v1/prices", limit=1)
    assert len(stored.items("/v1/prices", cursor=first["next"], as_of=first["as_of"])) == 11
    stored.get("/v1/prices", 422, cursor=first["next"], as_of="2020-01-01T00:00:00Z")
