"""Unknown is not zero, and part is not all: what replays, summaries and impacts say of the data behind them."""

import json

import pytest

from flagtag import Client
from tests.api_client import close, upload
from tests.builders import action, after, flat, spike, two_offers
from tests.in_process import Service, flagtag
from tests.reports import START, five_minute_csv, half_hour_csv, ranked_csv
from tests.run_builders import whole
from tests.shared_files import shared

DAY = {"trading_day": "2024-03-05"}


@pytest.fixture
def api(own_service):
    return own_service.api


def rulebook_with(tmp_path, name, value):
    (file := tmp_path / "rules.toml").write_text(
        f'[[{name}]]\nfrom = 2024-01-01\nvalue = {value}\nmark = "assumed"\nevidence = "a test"'
    )
    return file


def test_each_kind_of_period_that_is_left_out_is_counted(own_service, api):
    partial = "\n".join(ranked_csv(start=after(START, 7)).splitlines()[:2])
    upload(api, ranked_csv(), partial, five_minute_csv(70, 1, 2), half_hour_csv(14))
    api.store({"start": after(START, 8)}, flat(after(START, 9), 1, system={"defaulted": True, "backup_price": 1}))
    close(api)
    api.store(flat(after(START, 10), 1))
    semos = {"semo_price_only": 2, "semo_set_only": 1, "semo_half_hour_only": 3}

    prices = api.get("/v1/coverage", **DAY)
    assert (prices["periods"], prices["covered"], prices["invented"]) == (288, 2, False)
    assert prices["left_out"] == semos | {"incomplete": 1, "held": 1, "empty": 278}
    assert prices["explanation"][-1] == "Of those covered, 1 defaulted to the back-up price, with no ranked set."
    for path in ("/v1/impacts", "/v1/prices/summary"):
        assert api.get(path, **DAY)["coverage"] == api.get(path)["coverage"] == prices
        assert "covers 2 of the 288" in api.http.get(path, params={"format": "csv"}).headers["Flagtag-Coverage"]
    with Client(own_service.url) as client:
        assert client.coverage(**DAY) == prices

    theirs = api.get("/v1/published/summary", **DAY)["coverage"]
    assert (theirs["covered"], theirs["left_out"]) == (6, {"other": 4, "empty": 278})
    assert "For 3 of those covered, only the half-hour price is stored" in theirs["explanation"][-1]
    assert api.get("/v1/flags/summary", source="semo", **DAY)["coverage"]["covered"] == 2

    # A replay also tries the incomplete period and the held one.
    sweep = api.replay(sweep={"qpar_mwh": [1]}, strike_price=0, **DAY)
    assert (sweep["coverage"]["covered"], sweep["periods"]) == (4, 4)
    assert sweep["coverage"]["left_out"] == semos | {"empty": 278}
    assert sweep["coverage"]["explanation"][-1].startswith("For 2 of those covered, no price is stored")
    assert (sweep["sweep"][0]["above_strike"], sweep["sweep"][0]["half_hours_above_strike"]) == (3, None)
    assert api.items("/v1/impacts")[0]["largest_half_hour_effect"] is None
    assert sweep["notes"][0].startswith("6 more of the range's periods have figures of SEMO's")
    assert api.get(f"/v1/replays/{sweep['id']}/sweep")["coverage"] == sweep["coverage"]


def test_a_replay_of_only_semos_prices_is_refused_with_the_reason(api):
    upload(api, five_minute_csv(1, 2, 3))
    assert "3 more of the range's periods have figures of SEMO's" in api.post("/v1/replays", DAY, 422)["detail"]


@pytest.mark.parametrize("change", [("--set", "qpar_mwh=20"), ("--sweep", "qpar_mwh=5,20")])
def test_a_what_if_on_three_real_months_of_prices_says_first_that_it_tried_almost_none(three_months, change):
    said = flagtag("replay", "--from", "2023-11-19", "--to", "2024-02-19", *change, **three_months).stdout
    # 92 days of 288 periods.
    assert said.startswith("This covers 102 of the 26,496 periods in the range")
    assert "with SEMO's price and no ranked set" in said.splitlines()[0]
    assert "102 defaulted to the back-up price" in said.splitlines()[0]
    assert "were not tried" in said.splitlines()[1]
    assert "publish" not in said


@pytest.fixture(scope="module")
def three_months(new_database):
    flagtag("import", shared("three-months"), **(settings := {"database_url": new_database()}))
    return settings


def test_the_real_units_summary_goes_by_semos_tags_and_knows_no_pmea(own_service, api):
    flagtag("import", shared("semo/bm027-one-unit-database-dump.csv"), **own_service.settings)
    summary = api.get("/v1/flags/summary")
    [unit] = summary["items"]
    assert (unit["periods"], unit["set_price"], unit["set_marginal_price"]) == (288, 96, None)
    assert unit["not_known"]["flagged_by"] == unit["so_flagged"] > 0
    assert "an SO flag names no constraint" in summary["coverage"]["explanation"][-1]


def test_a_count_that_the_data_cannot_give_is_null(api):
    only_so_flag = {"unit": "GIVEN", "quantity_mwh": 5, "price": 1, "so_flag": 0}
    api.store(whole(after(START, 3), 200), {"start": after(START, 4), "acceptances": [only_so_flag]})
    untagged = "StartTime,ResourceName,PBOA,QBOA,Rank,SoFlag,NonMarginalFlag\n2024-03-05T10:10:00,BARE,1,1,9,1,1"
    partial = "\n".join(ranked_csv(start=after(START, 1)).splitlines()[:3])
    upload(api, ranked_csv(), partial, untagged)
    names = "periods", "so_flagged", "non_marginal_flagged", "set_price", "set_marginal_price"
    rows = {row["unit"]: row for row in api.items("/v1/flags/summary")}
    assert {unit: [row[name] for name in names] for unit, row in rows.items()} == {
        "A": [1, 0, 0, None, None],
        "B": [1, 0, 0, None, None],
        "BARE": [1, 0, 0, None, None],
        "BID": [2, 0, 0, 0, 1],
        "CHEAP": [2, 0, 0, 2, 0],
        "DEAR": [1, 1, 0, 1, 0],
        "GIVEN": [1, 1, None, None, None],
    }
    assert rows["BID"]["not_known"] == {"system_service_flagged": 2, "set_marginal_price": 1}
    by_constraint = {row["constraint"]: row for row in api.items("/v1/flags/summary", by="constraint")}
    assert [by_constraint[name]["breached_periods"] for name in ("CAP_B", "S_ONE")] == [0, None]


def test_semos_half_hours_alone_do_not_say_how_long_the_system_was_short(api):
    upload(api, half_hour_csv(14))
    summary = api.get("/v1/published/summary")
    assert (summary["mean_price"], summary["short_periods"], summary["long_periods"]) == (14, None, None)
    assert api.get("/v1/prices/summary")["coverage"]["left_out"] == {"semo_half_hour_only": 6, "empty": 282}


@pytest.mark.parametrize(
    ("overrides", "periods"),
    [
        ({"flag_so_trades": False}, 2),
        ({"zero_priority_dispatch_bids": False}, 2),
        ({"dmat_mwh": 0}, 2),
        ({"dmat_mwh": 1}, 0),
        ({"tolerance_mw": 5}, 3),
        ({"lifted_constraints": ["S_ONE"]}, 1),
        ({"reserve_scarcity_curve": [[0, 1]]}, 3),
        ({"qpar_mwh": 1}, 0),
    ],
)
def test_a_what_if_names_a_change_that_the_data_cannot_try(service, overrides, periods):
    upload(service.api, ranked_csv(2))
    service.api.store({"start": after(START, 2), "acceptances": [action("A", 5, 1), action("B", 5, 2, 0)]})
    notes = [note for note in service.api.replay(overrides=overrides, **DAY)["notes"] if "could not be tried" in note]
    expected = f"The change to {next(iter(overrides))} could not be tried in full in {periods} of these periods"
    assert [note.partition(":")[0] for note in notes] == ([expected] if periods else [])


def test_pricing_files_names_such_a_change_too():
    said = flagtag("price", "-", "--set", "flag_so_trades=false", stdin=ranked_csv()).stderr
    assert "warning: The change to flag_so_trades could not be tried in full in 1 of these periods" in said


def test_a_what_if_that_moves_nothing_is_not_worth_publishing(api):
    api.store(two_offers(START))
    assert not api.replay(overrides={"price_cap": 9000}, **DAY)["is_worth_publishing"]
    assert api.replay(overrides={"price_cap": 60}, **DAY)["is_worth_publishing"]


def test_a_verify_fails_when_only_a_half_hour_moves(own_service, api, tmp_path):
    """Five periods at 60 and one defaulted to 120 give 70. Under the older rule the half hour is 120."""
    api.store(*(flat(after(START, n), 60) for n in range(5)))
    api.store({"start": after(START, 5), "system": {"defaulted": True, "backup_price": 120}})
    corrected = own_service.settings | {"rulebook": rulebook_with(tmp_path, "backup_per_period", "false")}
    said = flagtag("replay", "2024-03-05", status=1, **corrected).stdout
    assert "0 prices and 0 flags changed; 1 half hour, 1 changed" in said
    assert "flagtag publish 1" in said
    flagtag("publish", 1, "--reason", "corrected", **corrected)
    assert [row["price"] for row in api.items("/v1/settlement-prices")] == [120]
    flagtag("replay", "2024-03-05", **corrected)


def test_a_misspelt_constraint_in_the_rulebook_gets_a_note_with_its_near_matches(new_database, tmp_path):
    rulebook = rulebook_with(tmp_path, "ignored_constraints", '["CAP_BB", "CAP_B", "S_MWR_NI"]')
    note = "The rulebook's ignored_constraints has CAP_BB, and no constraint here has that id. Did you mean CAP_B?"
    document = json.dumps(whole(START, 300))
    with Service(database_url=new_database(), rulebook=rulebook) as service:
        assert service.api.get("/v1/rules")["notes"] == []  # No constraint is known yet.
        assert upload(service.api, document)["notes"] == [note]
        assert service.api.get("/v1/rules")["notes"] == service.api.replay(**DAY)["notes"] == [note]
        assert service.api.post("/v1/calculations", spike(START))["explanation"][-1] == note
    assert note in flagtag("price", "-", "--rulebook", rulebook, stdin=document).stderr
