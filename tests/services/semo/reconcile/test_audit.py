"""What BM-025 shows alone, and a stale rulebook told from an error of SEMO's. The cap on these dates is 18,577."""

import pytest

from flagtag.market.rulebook import builtin_rulebook
from tests.api_client import exact
from tests.builders import D
from tests.files_in_memory import reconciled
from tests.in_process import flagtag
from tests.reference import own_file
from tests.reports import all_flagged, bm025, ranked_csv
from tests.shared_files import shared

# The curve falls from 3,000 at 0 MW to 500 at 500 MW, so 300 MW gives 1,500.
SCARCE = {"ShortTermReserveQuantity": 300, "AdministeredScarcityPrice": 1500, "ImbalancePrice": 1500, "PMEA": 100}


@pytest.mark.parametrize(
    ("row", "stages"),
    [
        ({"PMEA": 120}, []),
        ({"PMEA": "119.99"}, ["price_within_pmea"]),
        ({"PMEA": "120.01", "NetImbalanceVolume": -4}, ["price_within_pmea"]),
        ({"PMEA": 50, "NetImbalanceVolume": -4}, []),
        ({"PMEA": 50, "DefaultPriceUsage": "Y"}, []),
        (SCARCE, []),
        (SCARCE | {"ImbalancePrice": 1600}, ["price_within_pmea"]),
        (SCARCE | {"ImbalancePrice": 90}, ["scarcity_from_reserves"]),
        (SCARCE | {"ShortTermReserveQuantity": 301}, ["scarcity_from_reserves"]),
        (SCARCE | {"ShortTermReserveQuantity": 3000}, ["scarcity_from_reserves"]),
        ({"DemandControlVolume": 5}, ["scarcity_from_reserves"]),
        ({"DemandControlVolume": 5, "AdministeredScarcityPrice": 3000, "ImbalancePrice": 3000}, []),
        ({"ImbalancePrice": 99999, "PMEA": 99999}, ["price_within_limits"]),
        ({"ImbalancePrice": "-1000.01"}, ["price_within_limits"]),
        ({"ImbalancePrice": "18577.01", "NetImbalanceVolume": -4, "PMEA": 5}, ["price_within_limits"]),
    ],
)
def test_the_audit_of_one_row(row, stages):
    report = reconciled(bm025(row))
    assert [each.check for mismatch in report.mismatches for each in mismatch.differences] == stages
    assert report.status == ("mismatched" if stages else "matched")
    assert report.stale_rules == []


def test_missing_periods_are_counted_but_not_the_time_between_two_downloads():
    report = reconciled(bm025({}, {}, {}, {}, at=[0, 1, 4, 1000]))
    assert report.missing_periods == 2
    assert [gap.start.minute for gap in report.gaps] == [10]
    assert report.status == "matched"


def test_the_real_prices_pass_the_audit_and_lack_nine_periods():
    report = exact(flagtag("reconcile", shared("semo/bm025-website.csv"), "--format", "json").stdout)
    assert report["checks"]["price_within_pmea"] == {"compared": 4916, "matched": 4916}
    assert report["missing_periods"] == 9
    assert report["stale_rules"] == []


@pytest.mark.parametrize("cap", [19500, 15000])
def test_another_cap_is_ours_to_mend_once_and_a_wrong_price_under_it_is_still_found(cap):
    report = reconciled(all_flagged(3), bm025({"PMEA": cap}, {"PMEA": cap, "ImbalancePrice": 121}, {"PMEA": cap}))
    [stale] = report.stale_rules
    assert stale.parameter == "price_cap"
    assert stale.ours == 18577
    assert stale.theirs == cap
    assert [(each.start.minute, each.stage) for each in report.mismatches] == [(5, "price")]
    assert builtin_rulebook().amended(stale.entry).at(stale.first_seen).price_cap == cap


@pytest.mark.parametrize("pmeas", [(18577, 19500, 18577), (18577, 19500), (120,)])
def test_a_stray_pmea_is_a_mismatch_and_not_a_new_cap(pmeas):
    report = reconciled(all_flagged(len(pmeas)), bm025(*({"PMEA": each} for each in pmeas)))
    assert report.stale_rules == []
    assert [each.stage for each in report.mismatches] == ["marginal_energy_action_price"]


def test_one_stray_qpar_is_not_offered_for_the_rulebook():
    assert reconciled(bm025({}, {"QPAR": 1}, {})).stale_rules == []


def test_a_cap_seen_on_one_day_holds_on_the_next():
    rows = {"PMEA": 19500}, {"PMEA": 5, "NetImbalanceVolume": -4, "ImbalancePrice": 19000}
    report = reconciled(bm025(*rows, at=[0, 400]))
    assert [each.theirs for each in report.stale_rules] == [19500]
    assert report.mismatches == []


def test_another_floor_and_qpar_are_named_and_used():
    """A QPAR of 2 keeps only DEAR's 2 MWh, at PMEA."""
    ranked = ranked_csv().replace("CHEAP,40,2,2,,,1,1,1,1", "CHEAP,40,2,2,,,1,1,1,0")
    report = reconciled(
        ranked, bm025({"QPAR": 2, "ImbalancePrice": 100, "PMEA": 100, "AdministeredScarcityPrice": -1500})
    )
    assert {each.parameter: each.theirs for each in report.stale_rules} == {"qpar_mwh": 2, "price_floor": -1500}
    assert report.status == "matched"
    assert report.checks["price"].matched == 1


def test_what_the_user_sets_is_never_replaced(tmp_path):
    (tmp_path / "a.csv").write_text(ranked_csv())
    (tmp_path / "b.csv").write_text(bm025({"ImbalancePrice": 70, "PMEA": 100}))
    report = exact(flagtag("reconcile", tmp_path, "--set", "qpar_mwh=2", "--format", "json", status=1).stdout)
    assert report["stale_rules"] == []
    assert report["mismatches"][0]["differences"][-1]["ours"] == D(100)


def test_the_command_prints_an_entry_that_mends_the_rulebook(tmp_path):
    folder = own_file("faults/cap-out-of-date")
    printed = flagtag("reconcile", folder).stdout
    assert "price_cap of 18577 is out of date" in printed
    (rulebook := tmp_path / "rules.toml").write_text("\n".join(printed[printed.index("[[") :].splitlines()[:5]))
    assert "out of date" not in flagtag("reconcile", folder, "--rulebook", rulebook).stdout
