"""The list of trading days, and each day's digest."""

from hashlib import sha256

import pytest

from tests.api_client import close
from tests.builders import D, after, flat, half_hour
from tests.two_units import DAY, at


def digest_of(first, count, prices):
    """`prices` has the text of each priced half hour's price, by its start."""
    starts = [after(first, 6 * n) for n in range(count)]
    return sha256("".join(f"{start},{prices.get(start, '')}\n" for start in starts).encode()).hexdigest()


@pytest.mark.parametrize(
    ("day", "first", "count"),
    [
        ("2023-03-05", "2023-03-04T23:00:00Z", 48),
        ("2023-03-26", "2023-03-25T23:00:00Z", 46),
        ("2023-10-29", "2023-10-28T22:00:00Z", 50),
    ],
)
def test_the_digest_is_of_every_half_hour_and_is_the_same_everywhere(api, day, first, count):
    last = after(first, 6 * count - 6)
    api.store(*half_hour(first, 60), *half_hour(after(first, 6), D("-0.001")), *half_hour(last, D("-1000")))
    api.store(flat(after(first, 12), 5))
    expected = digest_of(first, count, {first: "60.00", after(first, 6): "0.00", last: "-1000.00"})
    [listed], report = api.items("/v1/trading-days", trading_day=day), api.get(f"/v1/trading-days/{day}")
    assert listed["digest"] == report["digest"] == close(api, day)["digest"] == expected


def test_the_list_counts_priced_and_repriced_periods_and_follows_each_change(own_service):
    api = own_service.api

    def listed(**query):
        [row] = api.items("/v1/trading-days", **query)
        report = api.get(f"/v1/trading-days/{DAY}", **query)
        assert all(report[name] == row[name] for name in ("priced", "repriced", "digest"))
        return row["stored"], row["priced"], row["repriced"], row["digest"]

    api.store(*half_hour(at(0), 60))
    before, as_of = listed(), api.get("/v1/prices")["as_of"]
    assert before == (6, 6, 0, digest_of("2024-03-04T23:00:00Z", 48, {at(0): "60.00"}))
    api.store(flat(at(1), 120))
    assert listed() == (6, 6, 1, digest_of("2024-03-04T23:00:00Z", 48, {at(0): "70.00"}))
    api.call("DELETE", f"/v1/periods/{at(2)}/acceptances", reason="a slip")
    assert listed() == (6, 5, 2, digest_of("2024-03-04T23:00:00Z", 48, {}))
    assert listed(as_of=as_of) == before


def test_a_closed_day_with_no_periods_is_listed_with_what_is_held_and_the_list_pages_both_ways(own_service):
    api = own_service.api
    close(api)
    api.store(flat(at(-288), 1), flat(at(0), 1), flat(at(288), 1))
    rows = api.items("/v1/trading-days", limit=1)
    assert [(row["trading_day"], row["stored"], row["held"]) for row in rows] == [
        ("2024-03-04", 1, 0),
        (DAY, 0, 1),
        ("2024-03-06", 1, 0),
    ]
    assert api.items("/v1/trading-days", limit=1, newest_first=True) == rows[::-1]
