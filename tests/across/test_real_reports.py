"""The commands on SEMO's real files, which are read in place."""

import csv
import re

import pytest

from tests.api_client import exact, lines
from tests.builders import D
from tests.in_process import flagtag, price_results
from tests.shared_files import shared

RANKED = "semo/PUB_5MinImbalPrcSuppInfo_202604270720.xml"


def reconcile(*files, status=0):
    report = exact(flagtag("reconcile", *files, "--format", "json", status=status).stdout)
    return {name: (each["matched"], each["compared"]) for name, each in report["checks"].items()}, report


@pytest.mark.parametrize("door", ["command", "service"])
def test_the_real_ranked_set_is_priced_with_semos_ranks_and_tags_blanked_out(door, tmp_path, api):
    text = shared(RANKED).read_text()
    (blanked := tmp_path / "set.xml").write_text(re.sub(r' \w+Tag="[^"]*"', "", text))
    if door == "command":
        [result] = price_results(blanked)
    else:
        api.post("/v1/imports", blanked.read_bytes())
        result = api.get("/v1/periods/2026-04-27T07:20:00Z")
    figures = result["net_imbalance_volume_mwh"], result["marginal_energy_action_price"], result["price"]
    assert figures == (D("3.555"), D("107.06"), D("50.48"))
    rows = [dict(re.findall(r'(\w+)="([^"]*)"', line)) for line in text.splitlines() if "ROW=" in line]
    theirs = {
        (int(r["Rank"]), r["ResourceName"], D(r["NetImbalanceVolumeTag"]), D(r["PriceAverageReferenceTag"]))
        for r in rows
    }
    assert {(a["rank"], a["unit"], round(D(a["niv_tag"]), 3), a["par_tag"]) for a in result["actions"]} == theirs
    assert len(theirs) == 20


@pytest.mark.parametrize("form", [None, "xml", "csv"])
def test_the_real_ranked_set_reconciles_also_after_export(form, tmp_path):
    file = shared(RANKED)
    if form:
        (file := tmp_path / "ours").write_text(flagtag("export", "bm027", shared(RANKED), "--format", form).stdout)
    checks, _ = reconcile(file, shared(RANKED))
    assert [checks[name] for name in ("rank", "niv_tag", "par_tag")] == [(20, 20)] * 3
    assert reconcile(file)[0] == checks


def test_real_half_hours_all_match_and_one_changed_price_is_one_mismatch(tmp_path):
    five, half = shared("semo/bm025-website.csv"), shared("semo/bm026-website.csv")
    checks, _ = reconcile(five, half)
    assert checks["settlement_price"] == (828, 828)
    assert checks["settlement_niv"] == (820, 820)
    rows = list(csv.reader(five.read_text().splitlines()))
    rows[2][4] = str(D(rows[2][4]) + 1)
    (changed := tmp_path / "changed.csv").write_text("\n".join(map(",".join, rows)))
    [mismatch] = reconcile(changed, half, status=1)[1]["mismatches"]
    assert mismatch["stage"] == "settlement_price"
    assert mismatch["start"] == rows[1][1] + "Z"


def test_the_one_unit_dump_is_partial_and_gives_no_price():
    dump = shared("semo/bm027-one-unit-database-dump.csv")
    done = flagtag("price", dump, "--format", "jsonl")
    assert "541 actions in 288 partial sets" in done.stderr
    assert [result["price"] for result in lines(done.stdout)] == [None] * 288
    assert "nothing could be compared" in flagtag("reconcile", dump, status=2).stderr


def test_every_real_file_is_read_or_named_as_not_used(new_database):
    url, folder = new_database(), shared("semo")
    summary = exact(flagtag("import", folder, "--format", "json", database_url=url).stdout)
    unused = [each["file"].rpartition("/")[2] for each in summary["skipped"] if "which is not used" in each["reason"]]
    assert unused == [
        "api-listing-2019.json",
        "api-listing-date-2019-10-31.json",
        "bm023-notifications.csv",
        "bm037-instructions.csv",
        "bm096-dispatch-quantities.csv",
    ]
    assert sum(each["files"] for each in summary["read"]) + len(unused) == len(list(folder.iterdir()))
    assert summary["ssii_days"] == 92
    again = exact(flagtag("import", folder, "--format", "json", database_url=url).stdout)
    assert again["figures_stored"] == 0
    assert again["periods_revised"] == 0
    assert again["ssii_days"] == 0
    schedule = folder / "PUB_LTSDOperationalSchedule_202505260100.xml"
    assert "no standing data is in force" in flagtag("price", schedule, status=2).stderr


def test_three_months_agree_as_the_docs_say():
    files = shared("three-months/bm025.csv"), shared("three-months/bm026.csv")
    report = exact(flagtag("reconcile", *files, "--format", "json").stdout)
    assert report["checks"]["settlement_price"] == {"compared": 4411, "matched": 4411}
    assert report["checks"]["settlement_niv"] == {"compared": 4403, "matched": 4403}
    assert report["missing_periods"] == 9


def test_january_2019s_cost_report_gives_the_four_half_hours_above_500_and_no_five_minute_price(own_service):
    """The operators' review of 24 January 2019 reports those four, and the highest."""
    flagtag("import", shared("january-2019/bm095.csv"), **own_service.settings)
    api, month = own_service.api, {"from_": "2019-01-01", "to": "2019-02-01"}
    rows = api.items("/v1/published/settlement-prices", **month)
    high = [row for row in rows if row["price"] > 500]
    assert [(row["trading_day"], row["report"]) for row in high] == [("2019-01-24", "BM-095")] * 4
    assert max(row["price"] for row in high) == D("3773.69")
    assert (len(rows), round(sum(row["price"] for row in rows) / len(rows), 2)) == (1484, D("84.62"))
    assert api.items("/v1/published/prices", **month) == api.items("/v1/prices", **month) == []


def test_a_real_cost_report_agrees_with_the_five_minute_prices_of_its_half_hours():
    files = shared("three-months/bm025.csv"), shared("semo/bm095-costs.csv")
    checked = exact(flagtag("reconcile", *files, "--format", "json").stdout)["checks"]["settlement_price"]
    assert checked["matched"] == checked["compared"] > 40


def test_real_forecasts_give_92_days_of_ssii():
    days = lines(flagtag("ssii", shared("semo/bm014-pandas.csv"), "--format", "jsonl").stdout)
    assert len(days) == 92
    assert {day["trading_day"]: day["ssii"] for day in days}["2023-11-22"] == D("0.04239")
