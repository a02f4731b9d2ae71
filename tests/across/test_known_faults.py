"""The small inputs in `tests/faults`, through the command and by upload."""

import csv
import json

import pytest

from tests.api_client import exact, lines
from tests.in_process import flagtag
from tests.reference import own_file
from tests.shared_files import shared


def files_in(name):
    return sorted(own_file(f"faults/{name}").iterdir())


@pytest.mark.parametrize(
    ("name", "options", "field", "value", "said"),
    [
        ("sterling-heading-read-as-euro", [], "price", 117, None),
        ("hidden-sheet-added-in", [], "price", 100, "is hidden"),
        (
            "timezone-option-ignored",
            ["--timezone", "Europe/Dublin"],
            "start",
            "2024-08-20T15:00:00Z",
            "--semo-timezone",
        ),
        ("timezone-option-ignored", ["--semo-timezone", "Europe/Dublin"], "start", "2024-08-20T14:00:00Z", None),
        ("hidden-rows", [], "price", 300, "1 hidden row was read (row 4)"),
        ("zone-name-refused", [], "start", "2024-07-05T09:00:00Z", None),
    ],
)
def test_priced(name, options, field, value, said):
    done = flagtag("price", *files_in(name), "--format", "jsonl", *options)
    assert lines(done.stdout)[0][field] == value
    remarks = [line for line in done.stderr.splitlines() if not line.startswith(("read ", "warning: 1 of 1 periods"))]
    assert [said in line for line in remarks] == ([True] if said else []), remarks


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("excel-error-cell-read-as-blank", "row 2: column currency: cell"),
        ("half-hour-own-table-priced-as-five-minutes", "but 30 minutes on"),
        ("trading-date-and-period-number", "ambiguous"),
    ],
)
def test_refused_on_upload(api, name, message):
    reply = api.http.post("/v1/imports", files=[("files", (each.name, each.read_bytes())) for each in files_in(name)])
    assert reply.status_code == 422, reply.text
    assert message in reply.text, reply.text


@pytest.mark.parametrize(
    "name",
    [
        "service-json-17-digits-false-mismatch",
        "joined-table-loses-prices",
        "cost-report-stops-folder",
        "stray-json-stops-folder",
        "csv-gz-called-damaged",
        "parquet-called-damaged",
        "xls-refused",
        "pandas-default-json-refused",
        "r-na-in-defaulted-row",
    ],
)
def test_reconciled(name):
    done = flagtag("reconcile", *files_in(name), "--format", "json")
    assert exact(done.stdout)["checks"]["settlement_price"] == {"compared": 1, "matched": 1}
    assert ("skipped" in done.stderr) == (name == "stray-json-stops-folder")


def test_the_same_acceptances_in_another_order_make_no_revision(api):
    imports = [api.post("/v1/imports", each.read_bytes()) for each in files_in("reordered-acceptances-revise")]
    assert [each["periods_revised"] for each in imports] == [1, 0]


def test_the_command_gives_table_1_of_the_2017_paper():
    fleet = own_file("faults/study/table1-fleet.csv")
    groups = lines(flagtag("initial-lnaf", fleet, "--groups", "0,1,2,3,4,8,30", "--format", "jsonl").stdout)
    found = {each["from_hours"]: each["lnaf"] for each in groups}
    assert [float(found[hours]) for hours in (1, 2, 8, 30)] == pytest.approx([0, 1.21, 8.5, 35.21], rel=0.01)


def test_the_real_tables_as_17_digit_json_still_match(tmp_path):
    for number in (25, 26):
        rows = csv.DictReader(shared(f"semo/bm0{number}-website.csv").read_text().splitlines())
        cells = ([f'"{name}": {printed(cell)}' for name, cell in row.items() if cell] for row in rows)
        (tmp_path / f"{number}.json").write_text(
            '{"items": [' + ",".join(f"{{{','.join(row)}}}" for row in cells) + "]}"
        )
    assert "999999999" in (tmp_path / "26.json").read_text()
    checks = exact(flagtag("reconcile", tmp_path, "--format", "json").stdout)["checks"]
    assert [list(checks[name].values()) for name in ("settlement_price", "settlement_niv")] == [[828, 828], [820, 820]]


def printed(cell):
    try:
        return f"{float(cell):.17g}"
    except ValueError:
        return json.dumps(cell)


def test_the_whole_folder_of_real_files_reconciles():
    assert "0 mismatches" in flagtag("reconcile", shared("semo")).stdout
