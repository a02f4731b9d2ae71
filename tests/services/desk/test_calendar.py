"""The calendar says what each day needs."""

from datetime import UTC, datetime, timedelta

from flagtag.market.calendar import day_start, iso, trading_day
from tests.api_client import close, upload
from tests.builders import after, flat, two_offers
from tests.in_process import Service
from tests.reports import five_minute_csv, ranked_csv
from tests.two_units import DAY, at, offers, run, standing

MARCH = {"from_": "2024-03-01", "to": "2024-04-01"}


def whole_day(day, price=50):
    first = iso(day_start(datetime.fromisoformat(day).date()))
    return [flat(after(first, n), price) for n in range(288)]


def days_of(api, **span):
    return {row["trading_day"]: row for row in api.get("/v1/calendar", **span or MARCH)["days"]}


def needs(api, **span):
    return {day: row["needs"] for day, row in days_of(api, **span).items() if row["needs"]}


def test_gaps_changed_prices_and_held_records_and_what_closing_accepts(own_service):
    api = own_service.api
    api.store(*whole_day("2024-03-01"), *whole_day("2024-03-02")[5:], *whole_day("2024-03-04"))
    api.store(*whole_day("2024-03-04", 60)[:2])
    assert needs(api) == {"2024-03-02": ["gaps"], "2024-03-03": ["gaps"], "2024-03-04": ["repriced"]}
    days = days_of(api)
    assert [days[f"2024-03-0{n}"]["gaps"] for n in range(1, 6)] == [0, 5, 288, 0, None]
    assert (len(days), days["2024-03-31"]["periods"], days["2024-03-04"]["repriced"]) == (31, 276, 2)
    assert needs(api, trading_day="2024-03-03") == {"2024-03-03": ["gaps"]}

    for day in ("2024-03-02", "2024-03-03", "2024-03-04"):
        close(api, day)
    assert needs(api) == {}
    api.store(*whole_day("2024-03-02")[:3])
    assert (needs(api), days_of(api)["2024-03-02"]["held"]) == ({"2024-03-02": ["held"]}, 3)
    assert api.get("/v1/calendar", trading_day="2025-01-01")["elsewhere"] == [
        {"trading_day": "2024-03-02", "needs": ["held"]}
    ]
    assert api.get("/v1/calendar", **MARCH)["elsewhere"] == []
    assert api.get("/v1/calendar", format="csv", **MARCH).splitlines()[2].startswith("2024-03-02,held,288,283,5,")


def test_every_day_of_a_long_outage_is_a_gap(own_service):
    own_service.api.store(*whole_day("2024-03-01"), *whole_day("2024-03-27"))
    assert needs(own_service.api) == {f"2024-03-{n:02}": ["gaps"] for n in range(2, 27)}


def test_a_feed_that_has_stopped_shows_up_to_now_and_no_further(own_service):
    now = datetime.now(UTC)
    days = [trading_day(now) + timedelta(n) for n in (-20, -9, 0, 2, 3)]
    own_service.api.store(flat(iso(day_start(days[0])), 1))
    rows = days_of(own_service.api, from_=days[0], to=days[-1])
    ended = max(0, (now - timedelta(minutes=15) - day_start(days[2])) // timedelta(minutes=5))
    assert rows[str(days[1])]["gaps"] == rows[str(days[1])]["periods"]
    assert ended <= rows[str(days[2])]["gaps"] <= ended + 1
    assert rows[str(days[3])]["gaps"] is None


def test_standing_data_is_pending_from_when_it_is_sent_until_it_is_published(two_unit_service):
    api = two_unit_service.api
    api.post("/v1/schedule-runs", run(length=6))
    api.store(*map(offers, range(6)))
    close(api)
    assert needs(api) == {}
    api.post("/v1/standing-data", standing(10) | {"standing_from": at(2)})
    assert (needs(api), days_of(api)[DAY]["periods_on_older_standing_data"]) == ({DAY: ["standing_data"]}, 4)
    later = api.get("/v1/calendar", trading_day="2024-06-03")
    assert (later["elsewhere"], later["last_sent_day"]) == ([{"trading_day": DAY, "needs": ["standing_data"]}], DAY)
    api.replay(trading_day=DAY, publish=True, reason="agreed")
    assert needs(api) == {}


def test_a_mismatch_with_semo_counts_and_semos_days_alone_have_no_gaps(own_service):
    api = own_service.api
    upload(api, ranked_csv(), five_minute_csv(71))
    upload(api, five_minute_csv(70, 70).replace(",N,", ",Y,", 1), day="2024-03-20")
    days = days_of(api)
    assert (days[DAY]["mismatches"], days[DAY]["needs"]) == (1, ["disagrees_with_semo"])
    assert [days["2024-03-20"][name] for name in ("needs", "gaps", "semo_periods", "mismatches")] == [[], None, 2, 0]
    assert days["2024-03-21"]["mismatches"] is None


def test_a_failed_publication_needs_attention_until_the_day_is_published(own_service):
    api = own_service.api
    api.store(two_offers(at(0)))
    close(api)
    failed = api.replay(trading_day=DAY, overrides={"dmat_mwh": 100}, publish=True, reason="a slip")
    api.replay(trading_day=DAY)
    [row] = api.get("/v1/calendar", trading_day="2025-01-01")["failed_replays"]
    assert (row["replay_id"], "would lose its price" in row["error"]) == (failed["id"], True)
    assert needs(api) == {DAY: ["failed_replay"]}
    api.replay(trading_day=DAY, overrides={"qpar_mwh": 5}, publish=True, reason="agreed")
    assert needs(api) == {}


def test_another_rulebook_does_not_get_the_mismatches_of_the_last(new_database, tmp_path):
    (file := tmp_path / "cap.toml").write_text(
        '[[price_cap]]\nfrom = 2024-01-01\nvalue = 60\nmark = "assumed"\nevidence = "Invented."'
    )
    with Service(worker=False, database_url=(url := new_database())) as service:
        upload(service.api, five_minute_csv(70))
        assert days_of(service.api)[DAY]["mismatches"] == 0
        with Service(worker=False, database_url=url, rulebook=file):
            assert days_of(service.api)[DAY]["mismatches"] == 1


def test_a_range_with_an_end_left_out_has_31_days_and_none_has_over_a_year(api):
    assert list(days_of(api, from_="2024-03-01")) == list(days_of(api, to="2024-04-01")) == list(days_of(api))
    today, days = trading_day(datetime.now(UTC)), api.get("/v1/calendar")["days"]
    assert (len(days), days[-1]["trading_day"] in (str(today), str(today + timedelta(1)))) == (31, True)
    assert "at most 366 trading days" in api.get("/v1/calendar", 422, from_="2023-01-01", to="2024-01-03")["detail"]
    assert len(days_of(api, from_="2018-10-01", to="2019-10-02")) == 366
