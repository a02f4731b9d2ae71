"""SEMO's own series, and the summary of a year."""

from datetime import date, datetime, timedelta

import pytest

from flagtag import Client
from flagtag.market.calendar import day_bounds, iso
from tests.api_client import upload
from tests.builders import D, after, flat
from tests.reports import all_flagged, bm025, five_minute_csv, half_hour_csv, ranked_csv

DEFAULTED = "StartTime,DefaultPriceUsage,MarketBackupPrice\n2024-03-05T10:30:00,Y,88.5"


def test_semos_prices_are_paged_labelled_and_never_ours(service, api):
    day = {"trading_day": "2024-03-05"}
    upload(api, five_minute_csv(1, 2, 3, 4, 5, "6.01"), DEFAULTED, half_hour_csv("3.5"))
    first = api.get("/v1/published/prices", limit=2, **day)
    upload(api, five_minute_csv(1, 2, 30))
    rest = api.items("/v1/published/prices", limit=2, cursor=first["next"], **day)
    assert [row["price"] for row in first["items"] + rest] == [1, 2, 3, 4, 5, D("6.01"), D("88.5")]
    now = api.items("/v1/published/prices", **day)
    assert now[2]["price"] == 30
    assert now[2]["version"] == 2
    assert now[2]["source"] == "SEMO"
    assert now[6]["defaulted"] is True
    assert api.items("/v1/published/prices", as_of=first["as_of"], **day)[2]["price"] == 3
    assert ",SEMO,3.5,4," in api.get("/v1/published/settlement-prices", format="csv", **day)
    assert [row["status"] for row in api.items("/v1/prices", **day)] == ["defaulted"]
    assert [row["price"] for row in api.items("/v1/settlement-prices", **day)] == [None]

    where = "WHERE trading_day = '2024-03-05' ORDER BY start"
    assert service.sql(f"SELECT price FROM published_prices {where}") == [(row["price"],) for row in now]
    assert service.sql(f"SELECT source, price FROM published_settlement_prices {where}") == [("SEMO", D("3.5"))]
    with Client(service.url, backend="records", exact=True) as client:
        assert client.published_prices(**day)[5]["price"] == D("6.01")
        assert client.published_settlement_prices(**day)[0]["net_imbalance_volume_mwh"] == 4


@pytest.mark.parametrize("day", ["2021-01-01", "2021-03-28", "2021-03-29", "2021-07-01", "2021-10-31", "2021-11-01"])
def test_the_views_put_a_days_first_and_last_periods_in_it(service, api, day):
    start, end = day_bounds(date.fromisoformat(day))
    times = [iso(start), iso(end - timedelta(minutes=5))]
    api.post("/v1/imports", f"StartTime,ImbalancePrice,PMEA\n{times[0]},1,1\n{times[1]},1,1".encode())
    rows = service.sql(f"SELECT start FROM published_prices WHERE trading_day = '{day}' ORDER BY 1")
    assert rows == [(datetime.fromisoformat(each),) for each in times]


def test_a_period_gives_each_stage_or_names_the_file_that_it_needs(api):
    path = "/v1/published/periods/2024-04-02T10:00:00Z"
    upload(api, five_minute_csv(71), day="2024-04-02")
    alone = api.get(path)
    assert alone["has_ours"] is False
    assert alone["five_minute"]["price"] == 71
    assert "PUB_5MinImbalPrcSuppInfo_202404021000.xml" in alone["needs"][0]
    upload(api, ranked_csv(), day="2024-04-02")
    both = api.get(path)
    assert both["has_ours"] is True
    assert both["needs"] == []
    assert len(both["actions"]) == 3
    assert len(both["mismatches"]) == 1
    assert [(row["check"], row["ours"], row["theirs"]) for row in both["comparisons"] if not row["matched"]] == [
        ("price", 70, 71)
    ]


def test_a_period_is_judged_by_the_cap_that_its_whole_day_shows(api):
    upload(api, all_flagged(8), bm025(*[{}] * 7, {"PMEA": 19500}), day="2024-04-03")
    stray = api.get("/v1/published/periods/2024-04-03T10:35:00Z")
    assert stray["stale_rules"] == []
    assert stray["mismatches"][0]["stage"] == "marginal_energy_action_price"


def test_a_summary_is_worked_out_by_hand_and_follows_corrections_and_as_of(service, api):
    span = {"from_": "2022-05-01", "to": "2022-06-01", "strike_price": 20}
    upload(api, five_minute_csv(10, 20, 30, 40, 50, 60, -5).replace(",4,-5,", ",-4,-5,"), day="2022-05-02")
    upload(api, half_hour_csv(20), day="2022-05-04")
    for _ in range(2):  # Worked out, and then read back.
        found = api.get("/v1/published/summary", **span)
        counts = ("periods", "short_periods", "long_periods", "half_hours", "averaged_half_hours", "above_strike_count")
        assert [found[name] for name in counts] == [7, 6, 1, 2, 1, 1]
        assert found["source"] == "SEMO"
        assert found["mean_price"] == D("27.5")
        assert found["median_price"] == D("27.5")
        assert found["above_strike"] == [{"start": "2022-05-02T10:00:00Z", "price": 35}]
        assert list(found["lowest"][0].values()) == ["2022-05-02T10:30:00Z", -5, -4, 100]
        assert [(band["low"], band["half_hours"]) for band in found["distribution"] if band["half_hours"]] == [
            (0, 1),
            (25, 1),
        ]
        assert [day["half_hours"][24] for day in found["days"]] == [35, 20]
    kept = "SELECT count(*) FROM day_summaries WHERE kind = 'published' AND to_char(trading_day, 'YY-MM') = '22-05'"
    assert service.sql(kept) == [(2,)]

    upload(api, half_hour_csv(900), day="2022-05-04")
    for _ in range(2):
        assert api.get("/v1/published/summary", **span)["highest_half_hours"][0]["price"] == 900
        assert api.get("/v1/published/summary", as_of=found["as_of"], **span) == found
    assert api.get("/v1/prices/summary", **span)["days"] == []


def test_our_own_prices_have_the_same_summary_for_at_most_a_year(api):
    api.store(*(flat(after("2020-06-01T12:00:00Z", n), 10 * n) for n in range(6)))
    found = api.get("/v1/prices/summary", from_="2020-01-01", to="2021-01-01")
    assert found["source"] == "flagtag"
    assert found["mean_price"] == 25
    assert found["highest"][0]["price"] == 50
    assert "at most 366" in api.get("/v1/prices/summary", 422, from_="2020-01-01", to="2021-01-02")["detail"]
