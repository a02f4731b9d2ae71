"""Verifying, what-ifs and publishing."""

import pytest

from flagtag.market.exact_json import loads
from tests.api_client import exact
from tests.builders import D, action, after, flat, outsiders, small_day, spike, two_offers
from tests.in_process import flagtag
from tests.reference import own_file


def test_the_tie_line_spike_replays_unchanged_and_falls_under_later_rules(api):
    document = loads(own_file("cases/tie-line-spike.json").read_bytes())
    api.store(document)
    same = api.replay(trading_day="2019-01-24")
    assert same["status"] == "done"
    assert same["periods"] == 1
    assert same["changed"] == 0
    assert same["differences"] == []
    [moved] = api.replay(trading_day="2019-01-24", rules_at="2019-06-01")["differences"]
    assert str(moved["price_before"]) == "5636.00"
    assert str(moved["price_after"]) == "50.70"
    stored = api.get(f"/v1/periods/{document['start']}")
    assert stored["price"] == 5636
    assert stored["revision"] == 1


def test_a_what_if_gives_both_series_the_flags_and_totals(api):
    first = "2019-02-01T12:00:00Z"
    api.store(spike(first), *(flat(after(first, n), 60) for n in range(1, 6)))
    report = api.replay(trading_day="2019-02-01", overrides={"ignored_constraints": ["S_MWR_ROI"]})
    # (900 + 5 × 60) / 6 = 200, and (50 + 5 × 60) / 6 = 58.33.
    assert report["half_hours"] == [
        {"start": first, "price_before": 200, "price_after": D("58.33"), "change": D("-141.67"), "material": True}
    ]
    [moved] = report["differences"]
    assert [each["subject"] for each in moved["flags"] if each["field"] == "so_flag"] == ["SOUTH", "NORTH"]
    totals = report["totals"]
    assert report["changed"] == 1
    assert totals["flags_changed"] == 2
    assert totals["half_hours_material"] == 1
    assert totals["published"] == 0
    assert api.get(f"/v1/periods/{first}")["revision"] == 1


def test_ignoring_a_slack_constraint_moves_nothing(api):
    document = spike("2019-02-02T12:00:00Z")
    document["schedule"]["constraints"][0]["flow_mw"] = 1
    api.store(document)
    assert api.replay(trading_day="2019-02-02", rules_at="2019-06-01")["differences"] == []


@pytest.mark.parametrize("earliest", [{}, {"dmat_mwh": 1}, {"zero_priority_dispatch_bids": True}])
def test_a_what_if_that_reuses_stored_steps_equals_one_that_works_them_out_again(api, earliest):
    api.store(*small_day("2019-02-03"))
    changes = {"qpar_mwh": 1, "price_floor": 50, "marginal_action_needs_niv_side": True, **earliest}
    quick = api.replay(trading_day="2019-02-03", overrides=changes)
    full = api.replay(trading_day="2019-02-03", overrides=changes | {"ignored_constraints": ["S_MWR_NI"]})
    assert quick["changed"] > 50
    assert [each | {"rules": 0} for each in quick["differences"]] == [
        each | {"rules": 0} for each in full["differences"]
    ]


def test_materiality_is_a_share_of_the_price_before(api):
    api.store(*(two_offers(after("2019-02-04T12:00:00Z", n)) for n in range(6)))
    # 75 to 72.73 is 3.03%.
    request = {"trading_day": "2019-02-04", "overrides": {"qpar_mwh": 11}}
    marks = [api.replay(**request, **extra)["half_hours"][0]["material"] for extra in ({}, {"materiality_percent": 3})]
    assert marks == [False, True]


def test_published_overrides_outlive_a_correction_until_they_are_reset(api):
    start, day = "2019-02-05T12:00:00Z", {"trading_day": "2019-02-05"}
    api.store(two_offers(start), flat(after(start, 1), 60))
    assert "needs a reason" in api.post("/v1/replays", day | {"publish": True}, 422)["detail"]
    publish = day | {"publish": True, "reason": "dispute 12", "overrides": {"qpar_mwh": 5}}
    assert [api.replay(**publish)["totals"]["published"] for _ in range(2)] == [2, 0]
    stored = api.get(f"/v1/periods/{start}")
    assert stored["price"] == 100
    assert stored["revision"] == 2
    assert stored["reason"] == "dispute 12"
    assert stored["overrides"] == {"qpar_mwh": 5}
    assert api.replay(**day)["differences"] == []
    for corrected in (start, after(start, 1)):
        assert (
            api.put(f"/v1/periods/{corrected}/acceptances", [action("A", 10, 50), action("B", 5, 110)])["price"] == 110
        )
    api.replay(**day, publish=True, reset=True, reason="withdrawn")
    assert api.get(f"/v1/periods/{start}")["price"] == 80


def test_a_published_rules_date_outlives_a_correction(api):
    start = "2019-02-06T12:00:00Z"
    api.store(spike(start))
    api.replay(trading_day="2019-02-06", rules_at="2019-06-01", publish=True, reason="early")
    assert api.put(f"/v1/periods/{start}/system", {"backup_price": 1})["price"] == 50
    assert api.items("/v1/flags", trading_day="2019-02-06", flag="so") == []
    again = api.get(f"/v1/periods/{start}/inputs") | {"overrides": api.get(f"/v1/periods/{start}")["rules"]}
    assert api.post("/v1/calculations", again)["price"] == 50


def test_a_day_is_published_whole_or_not_at_all(api):
    first = "2019-02-07T00:00:00Z"
    api.store(
        *(two_offers(after(first, n)) for n in range(60)),
        flat(after(first, 60), 10, "0.5"),
        two_offers(after(first, 288)),
    )
    report = api.replay(from_="2019-02-07", to="2019-02-09", overrides={"dmat_mwh": 1}, publish=True, reason="x")
    assert [day["status"] for day in report["days"]] == ["failed", "done"]
    assert report["status"] == "failed"
    assert f"period {after(first, 60)}: would lose its price" in report["error"]
    assert {row["revision"] for row in api.items("/v1/prices", trading_day="2019-02-07")} == {1}
    assert api.items("/v1/prices", trading_day="2019-02-08")[0]["revision"] == 2


@pytest.mark.parametrize(("day", "periods", "half_hours"), [("2025-03-30", 276, 46), ("2025-10-26", 300, 50)])
def test_clock_change_days_replay_whole(api, day, periods, half_hours):
    api.store(*small_day(day))
    report = api.replay(trading_day=day)
    assert report["periods"] == periods
    assert report["periods_done"] == periods
    assert report["totals"]["half_hours"] == half_hours
    assert report["totals"]["results_changed"] == 0
    assert len(api.items(f"/v1/replays/{report['id']}/half-hours", limit=7)) == half_hours
    assert api.get(f"/v1/trading-days/{day}")["status"] == "complete"


def test_the_repeated_hour_keeps_two_sets_of_prices(api):
    minutes = range(0, 60, 5)
    api.store(
        *(flat(f"2024-10-27T01:{m:02}:00{zone}", price) for zone, price in (("+01:00", 10), ("Z", 20)) for m in minutes)
    )
    report = api.replay(trading_day="2024-10-27", overrides={"price_floor": 15})
    moves = api.items(f"/v1/replays/{report['id']}/half-hours")
    assert [(each["price_before"], each["price_after"]) for each in moves] == [(10, 15), (10, 15), (20, 20), (20, 20)]


def test_differences_are_paged_across_days(api):
    api.store(*(two_offers(after("2019-03-01T00:00:00Z", n)) for n in range(400)))
    report = api.replay(from_="2019-03-01", to="2019-03-03", overrides={"qpar_mwh": 5})
    rest = api.items(f"/v1/replays/{report['id']}/differences", cursor=report["next"])
    assert [each["start"] for each in report["differences"] + rest] == [
        after("2019-03-01T00:00:00Z", n) for n in range(400)
    ]
    assert len(api.get(f"/v1/replays/{report['id']}/differences", format="csv").splitlines()) == 401
    api.post(f"/v1/replays/{report['id']}/cancel", status=409)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"trading_day": "2019-03-05", "overrides": {"qpar": 5}}, "unknown parameter 'qpar'; did you mean qpar_mwh"),
        ({"trading_day": "2019-03-05", "overrides": {"qpar_mwh": 0}}, "must be positive"),
        ({"trading_day": "2019-03-05", "overrides": {"price_cap": -2000}}, "is above price_cap"),
        ({"trading_day": "2019-03-05", "overrides": {"lnaf": [[0, 1]]}}, "does not enter the price"),
        ({"trading_day": "2019-03-05", "overrides": {"ignored_constraints": ["S_MWR_RIO"]}}, "did you mean S_MWR_ROI"),
        ({"trading_day": "2019-03-05", "publsh": True}, "did you mean publish"),
        ({"trading_day": "2020-01-01"}, "no period is stored"),
        ({"from": "2019-03-05"}, "both from and to"),
    ],
)
def test_a_replay_that_could_do_nothing_is_refused(api, body, message):
    api.store(spike("2019-03-05T12:00:00Z"))
    assert message in api.post("/v1/replays", body, 422)["detail"]


def test_the_command_shows_what_moved_and_a_corrected_rulebook_fails_verification(own_service, tmp_path):
    url, rulebook = own_service.database_url, tmp_path / "rules.toml"
    own_service.api.store(two_offers("2019-01-24T12:00:00Z"))
    table = flagtag("replay", "2019-01-24", "--set", "qpar_mwh=5", database_url=url).stdout
    assert table.splitlines()[4].split() == ["2019-01-24T12:00:00Z", "75.00", "100.00", "0", "1"]
    rulebook.write_text('[[qpar_mwh]]\nfrom = 2019-01-01\nvalue = 5\nmark = "assumed"\nevidence = "a test"')
    report = exact(
        flagtag("replay", "2019-01-24", "--format", "json", status=1, database_url=url, rulebook=rulebook).stdout
    )
    assert report["differences"][0]["rules"] == [{"subject": "rules", "field": "qpar_mwh", "before": 10, "after": 5}]


def test_a_period_sent_in_unusual_spellings_replays_unchanged(api):
    tidy, odd = spike("2019-03-10T12:00:00Z"), spike("2019-03-10T12:05:00Z")
    tidy["acceptances"][0] |= {"quantity_mwh": "-12.000", "price": "5e1"}
    tidy["schedule"]["units"][1]["output_mw"] = " 30.0 "
    odd["acceptances"][0] |= {"band": "2", "acceptance": D("1.0"), "non_marginal_flag": "1"}
    api.store(tidy, odd)
    assert api.replay(trading_day="2019-03-10")["differences"] == []
    moved = api.replay(trading_day="2019-03-10", overrides={"dmat_mwh": 3})["differences"]
    assert [each["price_after"] for each in moved] == [50, 50]


def test_units_outside_the_schedule_keep_their_flags_in_every_kind_of_replay(api):
    api.store({"start": "2019-03-11T12:00:00Z", **outsiders(flagged_as={"RESIDUAL": "LINK"}, unscheduled=["SMALL"])})
    for overrides in ({}, {"dmat_mwh": 1}):
        assert api.replay(trading_day="2019-03-11", overrides=overrides)["differences"] == []
    [moved] = api.replay(trading_day="2019-03-11", overrides={"ignored_constraints": ["C"]})["differences"]
    assert moved["price_before"] == 60
    assert moved["price_after"] == 180


def test_cancelling_a_finished_replay_is_refused_and_leaves_it_done(api):
    api.store(two_offers("2019-04-17T12:00:00Z"))
    path = f"/v1/replays/{api.replay(trading_day='2019-04-17')['id']}"
    assert "has already finished" in api.post(f"{path}/cancel", status=409)["detail"]
    assert api.get(path)["status"] == "done"
