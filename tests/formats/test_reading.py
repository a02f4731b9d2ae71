"""One file gives one result however it was saved, or a message that names the place and the cause."""

import json
import re
from datetime import UTC, datetime

import pytest

from flagtag.formats.collection import Collection
from flagtag.formats.tables.sources import from_paths
from flagtag.market.calendar import iso
from flagtag.market.errors import InputError, TooLargeError
from tests.builders import D, action
from tests.files_in_memory import priced, published, workbook, zipped
from tests.processes import ROOT
from tests.reports import START, as_xml, five_minute_csv, half_hour_csv, ranked_csv, ranked_xml, records

CSV = ranked_csv()
HEADER, *ROWS = CSV.splitlines()
SAVED = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16 with tabs": CSV.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CSV.encode("utf-16-be"),
    "Windows-1252 with a title": f'Prices in €, "as saved\n\n{CSV}'.encode("cp1252"),
    "semicolons and decimal commas": "sep=;\n" + CSV.replace(",", ";").replace(".", ","),
    "comma, space, tab": CSV.replace(",", ", \t"),
    "old Mac line ends": CSV.replace("\n", "\r"),
    "blank rows": CSV.replace("\n", "\r\n \r\n,,,\r\n"),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "joined end to end": CSV + CSV,
    "columns reversed": "\n".join(",".join(line.split(",")[::-1]) for line in CSV.splitlines()),
    "headings as words": "\n".join([re.sub("(?<=[a-z])(?=[A-Z])", " ", HEADER).upper(), *ROWS]),
    "a unit in a heading": CSV.replace("PBOA", "PBOA (€/MWh)"),
    "accountants' minus": CSV.replace(",-1,", ",(1),"),
    "currency format": CSV.replace(",40,", ",€40.00,").replace(",300.5,", ",300.5 €,"),
    "xml": ranked_xml(),
    "xml in UTF-16 after a blank line": ("\n" + ranked_xml()).encode("utf-16"),
    "json rows": json.dumps({"ResourceName": "PUB_5MinImbalPrcSuppInfo_202403051000.xml", "rows": records(CSV)}),
    "json items": json.dumps({"pagination": {}, "items": records(CSV)}),
    "json array": json.dumps(records(CSV)),
    "xlsx": workbook(CSV),
    "zip with strays": zipped(**{"a/b.dat": ranked_xml(), "README": "hello", "__MACOSX/._b": "\0", "c.json": "{}"}),
    "xlsx in a zip": zipped(book=workbook(CSV)),
    **{
        f"time as {time}": CSV.replace("2024-03-05T10:00:00", f'"{time}"')
        for time in (
            "05/03/2024 10:00",
            "5.3.24 10:00:00",
            "2024-03-05 11:00+01:00",
            "05-Mar-2024 10:00 AM",
            "Mar 5, 2024 10:00",
        )
    },
}


@pytest.mark.parametrize("how", SAVED)
def test_a_ranked_set_reads_the_same_however_it_was_saved(how):
    [result] = priced(SAVED[how])
    assert iso(result.start) == START
    assert result.price == 70
    assert [(a.unit, a.quantity_mwh, a.price, a.flagged_by) for a in result.actions] == [
        ("BID", -1, 100, []),
        ("CHEAP", 2, 40, []),
        ("DEAR", 3, D("300.5"), ["S_ONE"]),
    ]


def test_ranks_and_tags_are_computed_and_not_read():
    misranked = CSV.replace("40,2,2,", "40,2,3,").replace("300.5,3,3,", "300.5,3,2,").replace("0.667", "0.1")
    assert [(a.rank, a.unit, round(a.niv_tag, 3)) for a in priced(misranked)[0].actions[1:]] == [
        (2, "CHEAP", 1),
        (3, "DEAR", D("0.667")),
    ]


def test_a_folder_is_read_at_any_depth(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep" / "misnamed.txt").write_text(ranked_xml())
    (tmp_path / "photo.png").write_bytes(b"\x89PNG\0\0\0\x0d\x81")
    with Collection() as collection:
        collection.read(from_paths([tmp_path]))
    assert [each.rows for each in collection.reading.read] == [4]
    assert collection.reading.skipped_count == 1


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (ROWS[1:], "1 of ranks 1 to 3 are missing, from rank 1"),
        (ROWS[:2], "its quantities add up to 1 MWh, and it states a QNIV of 4"),
        ([row.removesuffix("4") for row in ROWS], "it states no net imbalance volume"),
    ],
)
def test_a_partial_set_is_reported_and_never_priced(rows, reason):
    [result] = priced("\n".join([HEADER, *rows]))
    assert result.price is None
    assert reason in result.missing[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("40,2", "forty,2"), "f1, row 3: column PBOA: 'forty' is not a number"),
        (CSV.replace("40,2", "NaN,2"), "row 3: column PBOA: 'NaN' is not a number"),
        (CSV.replace("40,2", ",2"), "row 3: column PBOA: is blank"),
        (CSV.replace("SoFlag", "Other"), "needs the column SoFlag"),
        (CSV.replace("NonEnergyFlags", "so_flag"), "are the same column"),
        (CSV[:-9], "row 5: has 10 cells where the header has 12"),
        (CSV.replace("CHEAP", '"CHEAP'), "a quote is not closed"),
        (CSV.replace("T10:00:00", "T10:02:00"), "row 2: column StartTime: .*off the five-minute grid"),
        (CSV.replace("2024-03-05T", "03/25/2024 ", 1).replace("2024-03-05T", "25/03/2024 "), "and .* month first"),
        (CSV.replace("2024-03-05T10:00:00", "45356.41667"), "serial number"),
        (CSV.replace("300.5,3,3,1", "301,3,3,1"), "row 5: period .*disagrees with f1, row 4: rank 3: price is both"),
        ("StartTime,EndTime,ImbalancePrice\n2024-03-05 10:00,2024-03-05 10:30,1", "is not 5 minutes after"),
        (ranked_xml()[:-20], "not well-formed XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><OutboundData>&b;</OutboundData>', "entities, which are refused"),
        (as_xml("PUB_DailyLoadFcst", CSV), "SEMO's report 'PUB_DailyLoadFcst', which is not used"),
        ('{"errorMessage":"","code":0}', "a file that it does not have"),
        ("a,b\n1,2", "is not a known report"),
        (CSV.replace("CHEAP", "CH\0EAP"), "line 3 has a stray or damaged character"),
        (CSV.replace("BID", "Tír").encode().replace(b"CHEAP", b"CH\xc9AP"), "line 3 has a stray or damaged character"),
        (HEADER, "with no rows"),
        ("", "is empty"),
        (zipped(inner=zipped(a=CSV)), "archive inside an archive"),
        (zipped(a=CSV)[:-30], "damaged zip"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_a_broken_file_is_refused_by_place_and_cause(content, message):
    with pytest.raises(InputError, match=message):
        published(content)


def test_archives_and_sheets_have_limits():
    with pytest.raises(TooLargeError, match="at most 50000 files"):
        published(zipped(**dict.fromkeys(map(str, range(50_001)), "")))
    declared = bytearray(zipped(a="x"))
    at = declared.index(b"PK\x01\x02") + 24
    declared[at : at + 4] = (2**31).to_bytes(4, "little")
    with pytest.raises(TooLargeError, match="unpack to at most 1024 MiB"):
        published(bytes(declared))
    with pytest.raises(TooLargeError, match="at most 1100000 blank rows"):
        published(CSV + "\n" * 1_100_001)
    with pytest.raises(TooLargeError, match="may span at most"):
        published(workbook(CSV, far_cell="XFD1048576"))


@pytest.mark.parametrize(
    ("separator", "cells", "mark", "first"),
    [
        (",", ["1.234"], None, "1.234"),
        (";", ["1,234"], None, "1.234"),
        (";", ["1.234", "2,5"], None, "1234"),
        (";", ["1.234", "2.5"], None, "1.234"),
        (",", ['"1,234"', "2.5"], None, "1234"),
        ("\t", ["1,234", "2,5"], None, "1.234"),
        (";", ["1\xa0234,5"], None, "1234.5"),
        (";", ["1.234"], ",", "1234"),
        (";", ["1.234"], None, None),
        ("\t", ["1,234"], None, None),
        (";", ["1,234", "2,5", "2.5"], None, None),
    ],
)
def test_a_doubtful_number_is_settled_by_its_neighbours_or_refused(separator, cells, mark, first):
    text = f"StartTime{separator}ImbalancePrice\n" + "".join(
        f"2024-03-05 1{n}:00{separator}{c}\n" for n, c in enumerate(cells)
    )
    if first is None:
        with pytest.raises(InputError, match=r"row 2: column ImbalancePrice: .*could mark thousands or decimals"):
            published(text)
    else:
        assert published(text, mark=mark)[0][0][1].five_minute.price == D(first)


def test_a_later_publication_replaces_an_earlier_in_either_order():
    early, late = ranked_xml(), ranked_xml(CSV.replace("CHEAP,40", "CHEAP,60"), published="2024-03-06T09:00:00")
    assert priced(early, late)[0].price == priced(late, early)[0].price == 80


def test_bm025_supplies_the_system_part_and_never_the_price():
    header = "StartTime,ImbalancePrice,DefaultPriceUsage,MarketBackupPrice,DemandControlVolume\n"
    assert priced(CSV, header + "2024-03-05 10:00,1,N,9,12")[0].price == 3000
    assert priced(header + "2024-03-05 10:00,,Y,88.5,")[0].price == D("88.50")
    assert priced(five_minute_csv(70))[0].price is None


def test_a_document_takes_what_other_files_add_to_its_period():
    document = json.dumps({"start": START, "acceptances": [action("A", 5, 100, currency="GBP")]})
    rate = "TradeDate,FromCurrency,ToCurrency,ExchangeRate\n2024-03-05,P,E,1.2"
    assert [each.price for each in priced(document, rate)] == [120]
    assert [each.price for each in priced(document, rate, f"start,demand_control\n{START},yes")] == [3000]


def test_a_date_that_could_be_american_is_noted():
    assert published(SAVED["time as 05/03/2024 10:00"])[1].notes == ["f1: dates were read day first, as in Ireland"]
    assert published(CSV)[1].notes == []


def test_a_price_that_slid_into_the_niv_column_is_skipped_by_row():
    periods, reading = published(half_hour_csv(70) + "2024-03-05T10:30:00,106.75,\n")
    assert len(periods) == 1
    assert reading.skipped[0].reason[:41] == "row 3: ImbalanceSettlementPrice is blank;"


def test_a_split_renewable_forecast_is_summed_and_a_period_may_end_a_second_early():
    header = "StartTime,EndTime,TotalPN,NetInterconnectorSchedule,TSODemandForecast,"
    header += "TSORenewableForecastPD,TSORenewableForecastNPDR"
    [(_, figures)], _ = published(f"{header}\n2025-05-26 09:00,2025-05-26 09:29:59,1,2,3,40,5.5")
    assert figures.forecast.renewable_mw == D("45.5")


def offers(*times):
    return "start,unit,quantity_mwh,price,so_flag,non_marginal_flag\n" + "".join(f"{t},Tír,5,60,1,1\n" for t in times)


def test_users_times_take_the_zone_option_and_the_clock_changes_are_refused_by_name():
    [summer] = priced(offers("01/07/2024 12:00").encode("cp1252"), zone="Europe/Dublin")
    assert summer.start == datetime(2024, 7, 1, 11, tzinfo=UTC)
    assert summer.actions[0].unit == "Tír"
    assert len(priced(offers("2024-10-27 01:30+01:00", "2024-10-27 01:30Z"), zone="Europe/Dublin")) == 2
    for time, zone, message in (
        ("27/10/2024 01:30", "Europe/Dublin", "row 2: column start: '27/10/2024 01:30' is in the repeated hour"),
        ("31/03/2024 01:30", "Europe/Dublin", "does not exist in Europe/Dublin"),
        ("01/07/2024 12:00", None, "has no offset"),
        ("01/07/2024 12:00", "Europe/Dubln", "did you mean Europe/Dublin"),
    ):
        with pytest.raises(InputError, match=message):
            priced(offers(time), zone=zone)


def test_an_accent_is_one_name_however_it_is_composed():
    [result] = priced(offers(START).replace("í", "i\u0301"))
    assert result.actions[0].unit == "Tír"


def test_a_table_with_its_key_column_misnamed_is_refused_even_inside_an_archive():
    with pytest.raises(InputError, match="f1/b: a table of acceptances needs the column quantity_mwh"):
        priced(zipped(a=CSV, b=offers(START).replace("quantity_mwh", "volume")))


def test_a_fault_met_while_settling_a_number_names_its_own_row_alone():
    with pytest.raises(InputError, match=r"^f1, row 3: a quote is not closed"):
        published('StartTime,ImbalancePrice\n2024-03-05 10:00,1.234\n2024-03-05 10:05,"1')


def test_faults_in_users_tables():
    with pytest.raises(
        InputError, match=r"row 3: repeats the unit, acceptance, band and direction of f1, row 2; give each"
    ):
        priced(offers(START, START))
    with pytest.raises(InputError, match="unknown column 'min_stable'; did you mean min_stable_mw"):
        priced(f"start,unit,jurisdiction,output_mw,availability_mw,min_stable\n{START},A,IE,1,2,1")
    with pytest.raises(InputError, match="row 2: column jurisdiction: must be 'IE' or 'NI'"):
        priced(f"start,unit,jurisdiction,output_mw,availability_mw\n{START},A,GB,1,2")


def test_the_templates_in_the_docs_price_together():
    # POR binds and flags CCGT_A at its knee. QNIV is 3, all of it from CCGT_B: £55 × 1.15.
    [result] = priced(*(path.read_bytes() for path in sorted((ROOT / "docs" / "templates").glob("*.csv"))))
    assert result.price == D("63.25")
    assert result.invented
    assert [(unit.unit, unit.flagged_by) for unit in result.units] == [("CCGT_A", ["POR_ALL"]), ("CCGT_B", [])]
