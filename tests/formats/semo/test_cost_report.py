"""BM-095 gives SEMO's half-hour prices where there is no BM-026, and never five-minute ones."""

import json
from itertools import permutations

import pytest

import flagtag
from flagtag.market.errors import InputError
from tests.api_client import upload
from tests.files_in_memory import published
from tests.reports import START, as_xml, cost_csv, five_minute_csv, half_hour_csv, records, zoneless

COST = "PUB_30MinImbalCost"
DIFFERENCE = f"BM-095 gives €65 and 2 MWh for {START}, and BM-026 gives €70 and 4 MWh, which counts"


def four_rows(headings, periods_apart):
    return f"StartTime,{headings}" + "".join(f"\n{zoneless(START, periods_apart * n)},2,65,90" for n in range(4))


def figures_in(file):
    return [each for _, each in published(file)[0]]


@pytest.mark.parametrize(
    "file",
    [
        cost_csv(65),
        as_xml(COST, cost_csv(65)),
        json.dumps({"DPuG_ID": "BM-095", "rows": records(cost_csv(65))}),
        f"StartTime,ImbalancePrice,ImbalanceCost\n{zoneless(START)},65,NULL",
        f"StartTime,ImbalanceVolume,ImbalancePrice\n{zoneless(START)},2,65",
        f"DatasetName,StartTime,ImbalancePrice\n{COST},{zoneless(START)},65",
        f"StartTime,EndTime,ImbalanceVolume,ImbalancePrice,PMEA\n{zoneless(START)},{zoneless(START, 6)},2,65,90",
    ],
    ids=["csv", "xml", "json", "no volume", "no cost", "named in a column", "with a column of BM-025"],
)
def test_it_is_read_as_half_hours_in_every_form(file):
    found = figures_in(file)
    assert {(each.half_hour.price, each.half_hour.report, each.five_minute) for each in found} == {(65, "BM-095", None)}


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (four_rows("ImbalanceVolume,ImbalancePrice,ImbalanceCost", 1), "5 minutes apart, and not 30"),
        (four_rows("ImbalanceVolume,ImbalancePrice,ImbalanceCost", 12), "60 minutes apart, and not 30"),
        (four_rows("Unit,ImbalancePrice,ImbalanceCost", 6), "it has the column 'Unit'"),
        ("StartTime,ImbalanceVolume,ImbalancePrice\n2024-03-05,2,65", "no usable time"),
    ],
    ids=["five minutes", "hourly means", "a participant's own", "daily means"],
)
def test_a_table_that_only_has_its_headings_is_skipped_with_the_cause(file, cause):
    [(_, figures)], reading = published(five_minute_csv(70), file)
    assert (figures.five_minute.price, figures.half_hour) == (70, None)
    assert cause in reading.skipped[0].reason


def test_a_price_that_could_be_of_either_report_is_refused():
    with pytest.raises(InputError, match="not clear whose ImbalancePrice it has"):
        published(four_rows("ImbalanceVolume,ImbalancePrice,MarketBackupPrice", 6))


def test_five_minute_prices_stay_so_beside_one_of_its_columns():
    found, reading = published(four_rows("ImbalanceVolume,ImbalancePrice,MarketBackupPrice", 1))
    assert [(each.five_minute.price, each.half_hour) for _, each in found] == [(65, None)] * 4
    assert (reading.skipped, "some of it is BM-095" in " ".join(reading.notes)) == ([], True)


def test_many_differences_from_bm026_make_one_count_and_five_examples():
    rows = "".join(f"\n{zoneless(START, 6 * n)},{{}},65" for n in range(30))
    ours = "StartTime,NetImbalanceVolume,ImbalanceSettlementPrice" + rows.replace("{}", "2")
    _, reading = published(ours, "StartTime,ImbalanceVolume,ImbalancePrice" + rows.replace("{}", "3"))
    assert (len(reading.notes), "differs from BM-026 in 30 half hours" in reading.notes[0]) == (6, True)


def test_a_join_with_five_minute_prices_keeps_each_price_in_its_own_series():
    rows = "".join(f"\n{zoneless(START, n)},{10 * n},N,2,25" for n in range(6))
    found = figures_in(f"StartTime,ImbalancePrice_x,DefaultPriceUsage,ImbalanceVolume,ImbalancePrice_y{rows}")
    assert ([each.five_minute.price for each in found], found[0].half_hour.price) == ([0, 10, 20, 30, 40, 50], 25)


@pytest.mark.parametrize("order", list(permutations(range(2))))
@pytest.mark.parametrize("together", [True, False])
def test_bm026_counts_even_if_the_cost_report_is_later(own_service, order, together):
    files = (
        as_xml("PUB_30MinAvgImbalPrc", half_hour_csv(70), published="2024-03-05T11:00:00"),
        as_xml(COST, cost_csv(65) + cost_csv(30, 6).splitlines()[1], published="2024-03-06T11:00:00"),
    )
    for group in [order] if together else [[each] for each in order]:
        summary = upload(own_service.api, *(files[each] for each in group))
    assert DIFFERENCE in summary["notes"][0]
    rows = own_service.api.items("/v1/published/settlement-prices")
    expected = [(70, 4, "BM-026"), (30, 2, "BM-095")]
    assert [(row["price"], row["net_imbalance_volume_mwh"], row["report"]) for row in rows] == expected
    view = "SELECT price, net_imbalance_volume_mwh, report FROM published_settlement_prices ORDER BY start"
    assert own_service.sql(view) == expected
    again = upload(own_service.api, files[1])
    assert again["figures_stored"] == 0
    assert DIFFERENCE in again["notes"][0]


def test_it_is_corrected_by_its_own_later_publication_and_is_reconciled(own_service):
    for price, published_at in ((99, "11:00"), (35, "12:00"), (98, "11:30")):
        upload(own_service.api, as_xml(COST, cost_csv(price), published=f"2024-03-05T{published_at}:00"))
    upload(own_service.api, five_minute_csv(10, 20, 30, 40, 50, 60))
    checks = own_service.api.get("/v1/reconciliations", trading_day="2024-03-05")["checks"]
    assert checks["settlement_price"] == {"compared": 1, "matched": 1}


@pytest.mark.parametrize("cost_at", [-6, 6])
def test_one_frame_holds_both_reports_and_is_read_back_as_both(tmp_path, cost_at):
    (tmp_path / "a.csv").write_text(half_hour_csv(70))
    (tmp_path / "b.csv").write_text(cost_csv(65, cost_at))
    table = flagtag.read(tmp_path)["BM-095"]
    for each in (table, flagtag.read(table).settlement_prices):
        assert sorted(zip(each.report, each.price, strict=True)) == [("BM-026", 70), ("BM-095", 65)]
    with pytest.raises(InputError, match="read as BM-026 or BM-095"):
        flagtag.read(table.assign(report=["BM-026", "BM-025"]))
