"""One range means one thing: each period and half hour that overlaps it, in lists, summaries and exports alike."""

import csv
import io
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.api_client import upload
from tests.builders import action, after, flat
from tests.reports import zoneless

FIRST = "2023-10-28T21:00:00Z"
"""Trading day 2023-10-29 begins an hour later, and has the night on which the clocks go back."""
OPENING, EPOCH = datetime.fromisoformat(FIRST), datetime(1970, 1, 1, tzinfo=UTC)
PRICES = {n: 10 * n + 6 for n in range(60) if n != 20}
"""By period, counted from FIRST. The gap leaves one half hour with no price."""


@pytest.fixture(scope="module")
def stored(api):
    """C flags B's offer at 1,000 in every period, so lifting it gives the mean of A's price and 1,000."""
    flagged = action("B", 5, 1000, 0, flagged_by=["C"])
    api.store(*({"start": after(FIRST, n), "acceptances": [action("A", 5, p), flagged]} for n, p in PRICES.items()))
    five = [f"{zoneless(FIRST, n)},10,{price},N" for n, price in PRICES.items()]
    half = [f"{zoneless(FIRST, n)},{10 * n + 31}" for n in range(0, 60, 6) if n != 18]
    tables = (
        ["StartTime,NetImbalanceVolume,ImbalancePrice,DefaultPriceUsage", *five],
        ["StartTime,ImbalanceSettlementPrice", *half],
    )
    upload(api, *map("\n".join, tables))
    return api


def overlapping(numbers, minutes, first, last):
    """The periods, or half hours, that overlap the seconds from `first` up to `last`."""
    return [n for n in numbers if 300 * n < last and 300 * n + 60 * minutes > first]


def exported(api, report, query):
    rows = csv.DictReader(io.StringIO(api.get(f"/v1/exports/{report}", format="csv", **query)))
    return list(dict.fromkeys(f"{row['StartTime']}Z" for row in rows))


SECONDS = st.integers(-3600, 21600) | st.integers(-12, 72).map(lambda n: 300 * n)


@settings(max_examples=60)
@given(st.sets(SECONDS, min_size=2, max_size=2).map(sorted), st.booleans(), st.sampled_from(["", "from_", "to"]))
def test_lists_summaries_and_exports_cover_the_same(stored, ends, in_milliseconds, left_out):
    moments = (OPENING + timedelta(seconds=each) for each in ends)
    texts = ((each - EPOCH) // timedelta(milliseconds=1) if in_milliseconds else each.isoformat() for each in moments)
    query = {name: text for name, text in zip(("from_", "to"), texts, strict=True) if name != left_out}
    first, last = -(10**6) if left_out == "from_" else ends[0], 10**6 if left_out == "to" else ends[1]
    periods, halves = overlapping(PRICES, 5, first, last), overlapping(range(0, 60, 6), 30, first, last)
    priced_halves = [n for n in halves if n != 18]

    def listed(path):
        return list(dict.fromkeys(row["start"] for row in stored.items(f"/v1/{path}", **query)))

    def starts(numbers):
        return [after(FIRST, n) for n in numbers]

    for path in ("prices", "flags", "changes", "published/prices"):
        assert listed(path) == starts(periods), path
    assert listed("settlement-prices") == starts(halves)
    assert listed("settlement-changes") == listed("published/settlement-prices") == starts(priced_halves)

    # A half hour's six prices run from 10n + 6 to 10n + 56, so its own is 10n + 31.
    total = sum(10 * n + 31 for n in priced_halves)
    mean = (Decimal(total) / len(priced_halves)).quantize(Decimal("0.01"), ROUND_HALF_UP) if priced_halves else None
    for path in ("prices/summary", "published/summary"):
        summary = stored.get(f"/v1/{path}", **query)
        assert (summary["periods"], summary["coverage"]["covered"]) == (len(periods), len(periods)), path
        assert (summary["half_hours"], summary["mean_price"]) == (len(priced_halves), mean), path
        assert [row["start"] for row in summary["highest"]] == starts(periods[::-1][:10]), path
        assert [row["start"] for row in summary["lowest_half_hours"]] == starts(priced_halves), path

    checks = stored.get("/v1/reconciliations", **query)["checks"]
    assert (checks["price"]["compared"], checks["settlement_price"]["compared"]) == (len(periods), len(priced_halves))
    by_unit, impacts = stored.items("/v1/flags/summary", **query), stored.items("/v1/impacts", **query)
    assert [row["periods"] for row in by_unit] == ([len(periods)] * 2 if periods else [])
    assert [(row["periods_moved"], row["half_hours_moved"]) for row in impacts] == (
        [(len(periods), len(priced_halves))] * 2 if periods else []
    )
    if periods:
        assert exported(stored, "bm025", query) == exported(stored, "bm027", query) == starts(periods)
    if halves:
        assert exported(stored, "bm026", query) == starts(priced_halves)


def test_a_day_that_a_range_cuts_is_listed_whole(stored):
    [day] = stored.items("/v1/trading-days", from_=after(FIRST, 30), to=after(FIRST, 31))
    assert (day["trading_day"], day["periods"], day["stored"]) == ("2023-10-29", 300, 47)


@pytest.mark.parametrize("text", ["1698526800", "20231028", "16985268000000", "-1", "1698526800000.5"])
def test_a_number_that_is_not_milliseconds_since_1970_is_refused(api, text):
    assert api.get("/v1/prices", 422, from_=text)["errors"][0]["field"] == "from"


def test_a_replay_takes_no_end_that_would_have_to_be_rounded(stored):
    request = {"from": "2023-10-28T21:01:00Z", "to": "2023-10-29"}
    assert "off the five-minute grid" in stored.post("/v1/replays", request, 422)["detail"]


def test_a_summary_of_prices_covers_its_range_and_no_more(own_service):
    api = own_service.api
    for first, price in (("2024-03-05T03:00:00Z", 20), ("2024-03-05T17:00:00Z", 200)):
        api.store(*(flat(after(first, n), price) for n in range(6)))
    assert api.get("/v1/prices/summary", from_="2024-03-05T17:00:00Z", to="2024-03-05T19:00:00Z")["mean_price"] == 200
    for query in ({"to": "2020-01-01"}, {"from_": "2030-01-01"}):
        nothing = api.get("/v1/prices/summary", strike_price=1, **query)
        assert (nothing["days"], nothing["half_hours"], nothing["coverage"]["periods"]) == ([], 0, 0)
        assert nothing["mean_price"] is nothing["short_periods"] is nothing["above_strike_count"] is None

    api.store(flat(slip := "2042-03-05T10:00:00Z", 1))
    assert (
        "prices before 2041-03-04T23:00:00Z are left out"
        in api.get("/v1/prices/summary")["coverage"]["explanation"][-1]
    )
    api.call("DELETE", f"/v1/periods/{slip}/acceptances", reason="a mistyped year")
    whole = api.get("/v1/prices/summary")
    assert (whole["start"], whole["end"], whole["mean_price"]) == ("2024-03-04T23:00:00Z", "2024-03-05T23:00:00Z", 110)
