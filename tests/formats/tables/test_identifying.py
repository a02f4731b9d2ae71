"""Which report a file is; strays, damaged reports and joins."""

import gzip
import json

import pytest

from flagtag.formats.collection import Collection
from flagtag.formats.tables.sources import from_paths
from flagtag.market.errors import InputError
from tests.files_in_memory import offer, priced, published, workbook, zipped
from tests.reports import START, as_xml, five_minute_csv, ranked_csv, ranked_xml, records, zoneless

FIVE = five_minute_csv(40, 50, 60, 70, 80, 90)
HALF_HOURS = "".join(f"\n{zoneless(START, 6 * n)},5,65" for n in range(2))


def folder(tmp_path, name, content):
    (tmp_path / "good.csv").write_text(FIVE)
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    with Collection() as collection:
        collection.read(from_paths([tmp_path]))
        return [each.published.five_minute.price for each in collection.periods()], collection.reading


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("cut.csv", f"StartTime,NetImbalanceVolume,ImbalancePrice{HALF_HOURS}", "30 minutes apart, and not 5"),
        ("load.xml", as_xml("PUB_DailyLoadFcst", FIVE), "PUB_DailyLoadFcst"),
        ("load.json", json.dumps({"DatasetName": "PUB_DailyLoadFcst", "rows": records(FIVE)}), "PUB_DailyLoadFcst"),
        ("named.csv", f"DatasetName,StartTime,ImbalancePrice\nPUB_DailyLoadFcst,{START},1", "PUB_DailyLoadFcst"),
        ("auction.json", '{"DPuG_ID": "EA-001", "rows": [[["Market", "ROI-DA"]]]}', "SEMO's report 'EA-001'"),
        ("empty.json", '{"pagination": {"totalPages": 0}, "items": []}', "is an empty report"),
        ("PUB_5MinImbalPrc_202403051000.xml", '{"errorMessage":"","code":0}', "a file that it does not have"),
        ("config.json", '{"start": "2024-01-01", "end": "2024-02-01", "system": "SEM"}', "not a known report"),
        ("numbers.json", "[1, 2, 3]", "not a known report"),
        ("broken.json", '{"a": ', "not valid JSON"),
        ("page.xml", "<!DOCTYPE html><html><p>Sign in</html>", "DOCTYPE"),
        ("other.xml", as_xml("PUB_DailyLoadFcst", FIVE)[:-30], "PUB_DailyLoadFcst"),
        ("load.py", 'columns = ["TradeDate", "StartTime", "ImbalancePrice", "PMEA"]\nprint(columns)', "code or prose"),
        ("means.csv", "Month,ImbalancePrice\nMarch,65", "not a known report"),
        ("fx.csv", "Date,ExchangeRate\n2024-03-05,1.17", "needs the column TradeDate"),
        ("totals.csv", "unit,quantity_mwh\nA,8", "needs the column start, price"),
        ("ours.csv", f"start,status,price,price_source\n{START},priced,1,ranked_set", "flagtag's own results"),
        ("paper.pdf", b"%PDF-1.4\n\x00\x81", "is a PDF"),
        ("photos.zip", zipped(a="holiday")[:-30], "damaged zip"),
        ("notes.docx", zipped(**{"word/document.xml": "<a/>"}), "Word document"),
        ("nested.zip", zipped(inner=zipped(a="x")), "archive inside an archive"),
        ("nothing", "", "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 and "." in value else "",
)
def test_a_stray_is_named_and_skipped(tmp_path, name, content, reason):
    prices, reading = folder(tmp_path, name, content)
    [skipped] = reading.skipped
    assert prices == [40, 50, 60, 70, 80, 90], skipped
    assert name in skipped.file, skipped
    assert reason in skipped.reason, skipped


DAMAGED = {
    "cut short.xml": ranked_xml()[:-20],
    "cut at the root.xml": ranked_xml()[:100],
    "PUB_5MinImbalPrc_202403051000.xml": "",
    "stray byte.csv": ranked_csv().replace("CHEAP", "CH\0EAP"),
    "no start.csv": FIVE.replace("StartTime", "Begin"),
    "no price.csv": offer(price="cost|"),
    "cut.json": json.dumps({"rows": records(FIVE)})[:-9],
    "cut document.json": json.dumps({"start": START, "acceptances": [{"unit": "A"}]})[:-4],
    "misspelt.json": json.dumps({"start": START, "acceptance": []}),
    "fenced.json": f"```json\n{json.dumps(records(FIVE))}\n```",
    "cut.csv.gz": gzip.compress(ranked_csv(50).encode())[:-20],
    "cut.zip": zipped(a=ranked_csv())[:-30],
    "cut.xlsx": workbook(ranked_csv())[:-30],
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_copy_of_what_is_used_stops_the_folder(tmp_path, name):
    with pytest.raises(InputError, match=name):
        folder(tmp_path, name, DAMAGED[name])


@pytest.mark.parametrize(
    ("cover", "named"), [("// saved today\n{}", "under a comment"), ("Here:\n```json\n{}\n```", "inside a code fence")]
)
def test_covered_json_is_named_as_that(cover, named):
    with pytest.raises(InputError, match=f"is JSON {named}"):
        published(cover.format(json.dumps({"start": START})))


def test_one_page_of_several_says_so_and_an_empty_reply_is_no_fault():
    page = json.dumps({"pagination": {"currentPage": 2, "totalPages": 7}, "items": records(FIVE)})
    _, reading = published(page, '{"items": []}', "[]")
    assert "f1: it is page 2 of 7" in reading.notes[0]
    assert reading.skipped_count == 2


def test_a_join_of_half_hourly_reports_gives_both_and_an_outer_one_skips_blanks():
    header = "StartTime,NetImbalanceVolume,ImbalanceSettlementPrice,TotalPN,NetInterconnectorSchedule,TSODemandForecast"
    periods, _ = published(f"{header},TSORenewableForecast\n{START},5,65,1,2,3,4\n2024-03-05 10:30,,,1,2,9,4")
    assert [(each.half_hour and each.half_hour.price, each.forecast.demand_mw) for _, each in periods] == [
        (65, 3),
        (None, 9),
    ]


@pytest.mark.parametrize(("volumes", "half_hours"), [("NetImbalanceVolume,x", None), ("NIV_x,NIV_y", 7)])
def test_a_half_hours_price_beside_each_five_minutes_gives_both(volumes, half_hours):
    rows = "".join(f"\n{zoneless(START, n)},{n},4,7,2.5" for n in range(6))
    periods, _ = published(f"StartTime,ImbalancePrice,{volumes},ImbalanceSettlementPrice{rows}")
    assert [(each.five_minute.price, each.five_minute.net_imbalance_volume_mwh) for _, each in periods] == [
        (n, 4) for n in range(6)
    ]
    assert [
        (each.half_hour.price, each.half_hour.net_imbalance_volume_mwh) for _, each in periods if each.half_hour
    ] == [(2.5, half_hours)]


def test_system_figures_beside_acceptances_are_used():
    header, row = offer(currency="GBP", gbp_to_eur="1.17").splitlines()
    assert priced("\n".join([header, row, row.replace('"A"', '"B"')]))[0].price == 117
    with pytest.raises(InputError, match="row 3: repeats the period"):
        priced("\n".join([header, row, row.replace('"A"', '"B"').replace("1.17", "1.2")]))
