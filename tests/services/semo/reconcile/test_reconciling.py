"""Each stage of a reconciliation, on the invented reports worked in `tests.reports`."""

import pytest

from tests.files_in_memory import reconciled
from tests.reports import START, five_minute_csv, half_hour_csv, ranked_csv

CSV = ranked_csv()


def test_every_stage_that_the_files_allow_is_compared():
    report = reconciled(ranked_csv(6), five_minute_csv(*[70] * 6), half_hour_csv(70))
    assert report.status == "matched"
    assert {name: each.matched for name, each in report.checks.items() if each.compared} == {
        "rank": 18,
        "net_imbalance_volume": 6,
        "marginal_energy_action_price": 6,
        "niv_tag": 18,
        "par_tag": 18,
        "price": 6,
        "price_within_pmea": 6,
        "price_within_limits": 6,
        "settlement_price": 1,
        "settlement_niv": 1,
    }


@pytest.mark.parametrize(
    ("files", "stages"),
    [
        ([CSV.replace("40,2,2,", "40,2,3,").replace("300.5,3,3,", "300.5,3,2,")], ["rank", "rank"]),
        ([CSV, five_minute_csv(70).replace(",4,", ",4.001,")], ["net_imbalance_volume"]),
        ([CSV, five_minute_csv(71, pmea=102)], ["marginal_energy_action_price", "price"]),
        ([CSV.replace("0.667", "0.666"), five_minute_csv(71)], ["niv_tag", "price"]),
        ([CSV.replace("0.667,1", "0.667,0.99")], ["par_tag"]),
        ([CSV, five_minute_csv("70.01")], ["price"]),
        ([five_minute_csv(*[70] * 6), half_hour_csv("70.01")], ["settlement_price"]),
        ([five_minute_csv(*[70] * 6), half_hour_csv(70).replace(",4,", ",4.001,")], ["settlement_niv"]),
    ],
    ids=lambda value: value[0] if len(value[0]) < 40 else "",
)
def test_a_last_printed_digit_is_a_mismatch_named_by_its_first_stage(files, stages):
    [mismatch] = reconciled(*files).mismatches
    assert mismatch.stage == stages[0]
    assert [each.check for each in mismatch.differences] == stages
    assert mismatch.known_fault is None


def test_rounding_in_the_printed_quantities_is_allowed_for():
    # SEMO's QNIV of 4.002 would keep 2.002 of DEAR's 3 MWh: a tag of 0.667 and a price of 70.01.
    assert (
        reconciled(CSV.replace(",4\n", ",4.002\n"), five_minute_csv("70.01").replace(",4,", ",4.002,")).status
        == "matched"
    )


@pytest.mark.parametrize(("volume", "status"), [("4.002", "matched"), ("4.003", "mismatched")])
def test_that_rounding_carries_into_the_half_hour(volume, status):
    files = ranked_csv(6).replace(",4\n", ",4.002\n"), five_minute_csv(*["70.01"] * 6).replace(",4,", ",4.002,")
    assert reconciled(*files, half_hour_csv("70.01").replace(",4,", f",{volume},")).status == status


@pytest.mark.parametrize("pmea", [40, ""])
def test_the_one_sided_pmea_fault_is_named_in_the_period_and_its_half_hour(pmea):
    report = reconciled(ranked_csv(6), five_minute_csv(40, pmea=pmea), half_hour_csv(65))
    assert [(each.minutes, each.known_fault) for each in report.mismatches] == [
        (5, "one_sided_pmea"),
        (30, "one_sided_pmea"),
    ]
    assert "taken from one side only" in report.mismatches[0].explanation


def test_a_users_own_acceptances_are_compared_flags_and_all():
    rows = (f"{START},{row}" for row in ("BID,-1,100,0,1", "CHEAP,2,40,1,1", "DEAR,3,300.5,0,1"))
    own = "\n".join(["start,unit,quantity_mwh,price,so_flag,non_marginal_flag", *rows])
    [mismatch] = reconciled(own, CSV, five_minute_csv(70)).mismatches
    assert mismatch.stage == "so_flag"
    assert mismatch.subject == "BID"
    assert mismatch.ours == 0
    assert mismatch.theirs == 1


def test_half_hours_alone_compare_nothing_and_five_of_six_prices_settle_none():
    assert reconciled(half_hour_csv(70)).status == "nothing_compared"
    assert reconciled(five_minute_csv(*[70] * 5), half_hour_csv(70)).checks["settlement_price"].compared == 0
