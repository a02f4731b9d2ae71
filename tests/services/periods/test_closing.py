"""Closing a day, over HTTP, by command and from Python. `two_units` has the prices."""

import json
from datetime import UTC, date, datetime, timedelta

import pytest

from flagtag import Client, ServiceError
from flagtag.market.calendar import day_start, trading_day
from tests.api_client import close, exact, upload
from tests.builders import flat
from tests.in_process import flagtag, new_key
from tests.reports import five_minute_csv
from tests.two_units import DAY, FLAGGED, FLAT, FREE, at, offers, run, semos_set, standing

RUNS, STANDING, THE_DAY = "/v1/schedule-runs", "/v1/standing-data", f"/v1/trading-days/{DAY}"
LAST = 155
"""The day's last period, at 22:55."""


@pytest.fixture
def api(two_unit_service):
    """A closed day with one whole half hour at FLAGGED. The run also covers the period after it, which is a gap."""
    two_unit_service.api.post(RUNS, run(length=7))
    two_unit_service.api.store(*map(offers, range(6)))
    close(two_unit_service.api)
    return two_unit_service.api


def prices(api, **query):
    return [row["price"] for row in api.items("/v1/prices", **query)]


def held(api, **query):
    return [(row["start"], row["part"]) for row in api.items("/v1/held-records", **query)]


def publish(api, **request):
    preview = api.replay(**request or {"trading_day": DAY})
    done = api.finished(api.post(f"/v1/replays/{preview['id']}/publication", {"reason": "agreed"}, 202)["id"])
    assert done["status"] == "done", done["error"]
    assert done["differences"] == preview["differences"]
    return done


def better_run(api):
    return api.post(RUNS, run(FLAT, run_at=-1))


LATE_RECORDS = {
    "acceptances": (lambda api: api.store(flat(at(0), 61))["items"][0]["held"], 61),
    "a run": (lambda api: better_run(api)["periods"][0]["held"], FREE),
    "a system part": (lambda api: api.put(f"/v1/periods/{at(0)}/system", {"demand_control": True})["held"], 3000),
    "an import": (lambda api: upload(api, json.dumps(flat(at(0), 61)))["periods_held"] == 1, 61),
    "a withdrawal": (lambda api: api.call("DELETE", f"/v1/periods/{at(0)}/acceptances", reason="no")["held"], None),
}


@pytest.mark.parametrize("name", LATE_RECORDS)
def test_a_late_record_is_held_however_often_it_is_sent_until_it_is_published(api, name):
    send, price = LATE_RECORDS[name]
    before, cursor = api.get(f"/v1/periods/{at(0)}"), api.get("/v1/changes")["cursor"]
    for _ in range(2):
        assert send(api) is True
        assert close(api, reason="again")["held"] == 1
    assert api.get(f"/v1/periods/{at(0)}") == before | {"held": True}
    assert api.items("/v1/changes", cursor=cursor) == []
    assert "flagtag_closed_days_with_held_records 1.0" in api.get("/metrics")

    assert publish(api)["totals"]["published"] == 1
    assert prices(api) == [price, *[FLAGGED] * 5]
    day = api.get(THE_DAY)
    assert day["held"] == 0
    assert day["closing_reason"] == "invoiced"
    assert "flagtag_closed_days_with_held_records 0.0" in api.get("/metrics")
    assert api.replay(trading_day=DAY)["differences"] == []
    assert api.store(offers(1, dear=300))["held"] == 1


def test_a_repeat_of_what_is_settled_is_not_held_and_undoing_a_slip_leaves_nothing_held(api):
    assert api.store(offers())["held"] == 0
    api.store(offers(dear=300), {"start": at(0), "system": {"backup_price": 1}}, offers(dear=310), offers(6))
    wrong = better_run(api)["items"][0]["id"]
    assert api.get(THE_DAY)["held"] == 5

    assert api.store(offers())["items"][0]["held"] is False
    assert api.call("DELETE", f"{RUNS}/{wrong}", reason="a slip")["periods"] == []
    assert api.call("DELETE", f"/v1/periods/{at(6)}/acceptances", None, 202, reason="a slip")["held"] is False
    assert held(api, limit=1) == [(at(0), "system")]


def test_the_withdrawal_of_a_run_is_held_and_sending_the_run_again_undoes_that(api):
    withdrawn = api.call("DELETE", f"{RUNS}/1", reason="wrong")
    assert withdrawn["revised"] == 0
    assert withdrawn["held"] == 6
    assert prices(api) == [FLAGGED] * 6
    assert {row["reason"] for row in api.items("/v1/held-records", limit=2)} == {"wrong"}
    api.post(RUNS, run(length=7))
    assert held(api) == []


def test_a_gap_stays_a_gap_until_it_is_published_and_a_sweep_counts_it(api):
    receipt = api.put(f"/v1/periods/{at(6)}/acceptances", offers()["acceptances"], 202)
    assert receipt["held"] is True
    assert receipt["revision"] == 0
    assert receipt["price"] is None
    api.get(f"/v1/periods/{at(6)}", 404)
    assert held(api) == [(at(6), "acceptances")]
    document = api.get(f"/v1/periods/{at(6)}/inputs", with_held=True)
    assert api.post("/v1/calculations", document)["price"] == FLAGGED
    [row] = api.replay(trading_day=DAY, sweep={"price_cap": [40]})["sweep"]
    assert row["periods"] == 7

    done = publish(api)
    assert done["notes"] == ["1 held record of a closed day is taken in, from local."]
    assert prices(api) == [FLAGGED] * 7
    assert api.get(f"/v1/periods/{at(6)}")["revision"] == 1


def test_a_gap_is_held_only_for_what_would_give_it_a_result_on_an_open_day(api):
    upload(api, five_minute_csv(70).replace("T10:00", "T11:00").replace("T10:05", "T11:05"))
    api.store(offers(12))
    assert held(api) == [(at(12), "acceptances"), (at(12), "system")]
    api.call("DELETE", f"/v1/periods/{at(12)}/acceptances", None, 202, reason="a slip")
    assert held(api) == []

    # Its first interval is due, and so is the time since the run before it. Its look-ahead is not.
    reply = api.post(RUNS, run(FLAT, first=6, length=48, run_at=0))
    assert [row["start"] for row in reply["periods"]] == [at(6)]
    publish(api)
    assert prices(api) == [*[FLAGGED] * 6, None]


def test_only_what_was_sent_is_said_to_be_held(api):
    upload(api, five_minute_csv(70))
    better_run(api)
    assert upload(api, json.dumps(offers()))["periods_held"] == 0
    assert api.post(RUNS, run(length=7))["held"] == 0
    assert api.post(RUNS, run(run_at=-9))["held"] == 0


def test_a_held_exchange_rate_is_said_to_be_held_each_time_that_it_is_imported(two_unit_service):
    document = flat(at(0), 100)
    document["acceptances"][0]["currency"] = "GBP"
    two_unit_service.api.store(document)
    close(two_unit_service.api)
    rate = f"TradeDate,FromCurrency,ToCurrency,ExchangeRate\n{DAY},P,E,1.17\n"
    for _ in range(2):
        assert upload(two_unit_service.api, rate)["periods_held"] == 1
    publish(two_unit_service.api)
    assert prices(two_unit_service.api) == [117]


def test_a_held_record_excuses_a_lost_price_only_where_it_is_the_cause(two_unit_service):
    (api := two_unit_service.api).post(STANDING, standing(unscheduled=["BB"]))
    api.post(RUNS, run())
    api.store(offers(cheap_unit="BB"))
    close(api)
    api.post(STANDING, standing())
    upload(api, five_minute_csv(70))
    assert "would lose its price" in api.replay(trading_day=DAY, publish=True, reason="blind")["error"]

    api.call("DELETE", f"/v1/periods/{at(0)}/acceptances", reason="never accepted")
    assert "1 of these periods would be left with no price." in publish(api)["notes"]


def test_a_preview_says_when_it_cannot_leave_the_standing_data_out(api):
    api.post(STANDING, standing(10))
    api.post(RUNS, run(run_at=-1))
    assert "It cannot be left out there" in api.replay(trading_day=DAY, keep_standing_data=True)["notes"][1]


def test_a_preview_names_the_sender_of_the_run_that_steps_in(api, two_unit_service):
    alice, bob, ops = (
        two_unit_service.new_api(new_key(name, "operate", **two_unit_service.settings))
        for name in ("alice", "bob", "ops")
    )
    [hers] = alice.post(RUNS, run(run_at=0))["items"]
    better_run(bob)
    ops.call("DELETE", f"{RUNS}/{hers['id']}", reason="turned down")
    preview = ops.replay(trading_day=DAY)
    assert preview["notes"][0].endswith("from bob and ops.")
    assert [(row["sender"], row["run_sender"], row["superseded"]) for row in preview["held"]] == [
        ("alice", "alice", True),
        ("ops", "bob", False),
    ]


def test_a_day_with_nothing_stored_can_be_closed_and_later_filled(two_unit_service):
    api = two_unit_service.api
    assert len(close(api)["missing"]) == 288
    api.store(*(flat(at(period), 60 + period) for period in (5, 4, 3, 2, 1, 0)))
    assert prices(api) == []
    [half_hour] = publish(api)["half_hours"]
    assert half_hour["price_before"] is None
    assert half_hour["price_after"] == 62.5


def test_publishing_one_period_leaves_the_others_held(api):
    api.store(flat(at(0), 61), flat(at(1), 62))
    publish(api, from_=at(1), to=at(2))
    assert prices(api)[:2] == [FLAGGED, 62]
    assert held(api) == [(at(0), "acceptances")]


def test_a_run_that_spans_a_closed_day_and_an_open_one_acts_on_the_open_one(two_unit_service):
    (api := two_unit_service.api).post(RUNS, run(first=LAST, length=2))
    api.store(offers(LAST), offers(LAST + 1))
    close(api)
    reply = api.post(RUNS, run(FLAT, first=LAST, length=2, run_at=0))
    assert [(row["held"], row["revised"]) for row in reply["periods"]] == [(True, False), (False, True)]
    assert reply["held"] == reply["revised"] == 1
    assert prices(api) == [FLAGGED, FREE]


def test_semos_series_are_never_held_but_their_use_as_our_inputs_is(api):
    summary = upload(api, five_minute_csv(70), semos_set(period=8))
    assert summary["periods_held"] == 2
    assert summary["periods_revised"] == 0
    assert f"trading day {DAY} is closed" in summary["notes"][0]
    assert [row["price"] for row in api.items("/v1/published/prices", trading_day=DAY)] == [70]
    assert held(api) == [(at(0), "system"), (at(8), "acceptances")]
    publish(api)
    assert prices(api) == [*[FLAGGED] * 6, 70]


def test_pending_standing_data_is_counted_apart_and_can_be_left_out(api):
    api.post(STANDING, standing(10))
    api.store(offers(dear=300))
    day = api.get(THE_DAY)
    assert day["held"] == 1
    assert day["periods_on_older_standing_data"] == 6
    publish(api, trading_day=DAY, keep_standing_data=True)
    assert prices(api) == [FLAGGED] * 6
    publish(api)
    assert prices(api) == [175, *[FREE] * 5]
    assert api.get(THE_DAY)["periods_on_older_standing_data"] == 0


def test_standing_data_that_would_price_a_closed_period_is_held(two_unit_service):
    (api := two_unit_service.api).post(RUNS, run())
    api.store(offers(cheap_unit="BB"))
    close(api)
    reply = api.post(STANDING, standing(unscheduled=["BB"]))
    assert reply["held"] == 1
    assert prices(api) == [None]
    assert held(api) == [(at(0), "schedule")]
    api.call("DELETE", f"{STANDING}/{reply['items'][0]['id']}", reason="wrong")
    assert held(api) == []


def test_standing_data_holds_nothing_for_a_gap_and_can_go_once_its_runs_have(api):
    api.post(STANDING, standing(10))
    api.store(offers(6))
    assert held(api) == [(at(6), "acceptances")]
    for path in (f"{RUNS}/1", f"{STANDING}/2", f"{STANDING}/1"):
        api.call("DELETE", path, reason="wrong")
    assert prices(api) == [FLAGGED] * 6


def test_an_earlier_as_of_shows_the_day_as_it_then_was(api):
    closed = api.get(THE_DAY)
    api.store(offers(dear=300))
    with_held = api.get(THE_DAY)
    publish(api)
    for then in (closed, with_held):
        assert api.get(THE_DAY, as_of=then["as_of"]) == then
    assert held(api, as_of=with_held["as_of"]) == [(at(0), "acceptances")]
    while_open = closed["prices"][0]["recorded_at"]
    assert api.get(THE_DAY, as_of=while_open)["closed_at"] is None
    assert api.items("/v1/settlement-prices", as_of=while_open)[0]["closed"] is False


def test_half_hours_say_that_they_are_closed_in_the_last_column(api, two_unit_service):
    api.store(flat(at(LAST + 1), 5))
    assert [row["closed"] for row in api.items("/v1/settlement-prices")] == [True, False]
    assert [row["closed_at"] is None for row in api.items("/v1/trading-days")] == [False, True]
    assert all(row["closed"] for row in api.get(THE_DAY)["settlement_prices"])
    rows = api.get("/v1/settlement-prices", format="csv").splitlines()
    assert [row.rsplit(",", 1)[1] for row in rows] == ["closed", "true", "false"]
    for view, count in (("current_settlement_prices", 1), ("current_prices", 6)):
        rows = two_unit_service.sql(f"SELECT * FROM {view} ORDER BY start")
        assert [row[-1] for row in rows] == [*[True] * count, False]


@pytest.mark.parametrize("limit", [1000, 48, 7])
def test_the_settlement_feed_tells_of_each_closing_once_and_in_order(api, limit):
    api.store(*(flat(at(LAST + period), 5) for period in range(1, 7)))
    close(api, "2024-03-04")
    api.store(flat(at(0), 110))
    publish(api)
    rows = api.items("/v1/settlement-changes", limit=limit)
    told = [(row["trading_day"], row["closed"], row["reason"]) for row in rows]
    assert told == [
        (DAY, False, None),
        *[(DAY, True, "invoiced")] * 48,
        ("2024-03-06", False, None),
        *[("2024-03-04", True, "invoiced")] * 48,
        (DAY, True, "agreed"),
    ]
    narrow = api.items("/v1/settlement-changes", from_=at(0), to=at(6), limit=1)
    assert [(row["price_before"], row["price"]) for row in narrow] == [(None, 50), (50, 50), (50, 60)]


def test_a_day_that_has_not_ended_or_a_blank_reason_is_refused(two_unit_service):
    tomorrow = datetime.now(UTC).date() + timedelta(days=1)
    assert "until it has ended" in close(two_unit_service.api, tomorrow, 409)["detail"]
    assert close(two_unit_service.api, status=422, reason=" ")["errors"][0]["field"] == "reason"
    assert two_unit_service.api.get(THE_DAY)["closed_at"] is None


def test_a_day_that_is_still_under_way_cannot_be_closed(two_unit_service):
    # A minute ahead, so that the day cannot end between choosing it and closing it.
    today = trading_day(datetime.now(UTC) + timedelta(minutes=1))
    two_unit_service.api.store(flat(day_start(today), 50))
    assert "until it has ended" in close(two_unit_service.api, today, 409)["detail"]
    assert "until it has ended" in flagtag("close", today, status=2, **two_unit_service.settings).stderr
    before_tomorrow = flagtag("close", "--before", today + timedelta(days=1), **two_unit_service.settings)
    assert f"{today} has not ended" in before_tomorrow.stderr
    assert two_unit_service.api.get(f"/v1/trading-days/{today}")["closed_at"] is None


def test_the_command_closes_the_stored_days_before_a_date(two_unit_service):
    def run_close(*arguments, status=0):
        return flagtag("close", *arguments, status=status, **two_unit_service.settings)

    days = ("2024-03-01", "2024-03-03", DAY, "2150-01-01")
    two_unit_service.api.store(*(flat(f"{day}T10:00:00Z", 1) for day in days))
    closed = exact(run_close("--before", DAY, "--format", "json").stdout)["items"]
    assert [each["trading_day"] for each in closed] == ["2024-03-01", "2024-03-03"]
    assert two_unit_service.api.get("/v1/trading-days/2024-03-02")["closed_at"] is None
    assert run_close("--before", DAY).stdout == f"there is no day to close before {DAY}\n"

    done = run_close("--before", "2150-02-01")
    assert "2150-01-01 has not ended" in done.stderr
    assert done.stdout.splitlines()[1:] == [
        f"  no price from 2024-03-04T23:00:00Z to {at(0)}",
        f"  no price from {at(1)} to 2024-03-05T23:00:00Z",
    ]
    assert "was already closed" in run_close(DAY).stdout
    assert "give a trading day, or --before" in run_close(status=2).stderr
    assert "is not a date" in run_close("yesterday", status=2).stderr


def test_closing_and_publishing_need_the_operate_role_and_the_client_does_both(two_unit_service):
    keys = {
        role: new_key(name, role, **two_unit_service.settings) for name, role in (("feed", "write"), ("ops", "operate"))
    }
    feed = two_unit_service.new_api(keys["write"])
    close(feed, status=403)
    with Client(two_unit_service.url, keys["operate"]) as client:
        assert client.close_day(date.fromisoformat(DAY), "invoiced")["closed_by"] == "ops"
        feed.store(flat(at(0), 61))
        assert list(client.held_records()["sender"]) == ["feed"]
        preview = client.replay(DAY)
        assert [row["sender"] for row in preview["held"]] == ["feed"]
        feed.post(f"/v1/replays/{preview['id']}/publication", {"reason": "mine"}, 403)
        assert client.publish(preview["id"], "agreed")["preview_id"] == preview["id"]
        assert client.trading_day(DAY)["prices"][0]["price"] == 61
        assert list(client.settlement_prices()["closed"]) == [True]
        with pytest.raises(ServiceError, match="revision 1 was made by ops"):
            client.publish(preview["id"], "agreed")
