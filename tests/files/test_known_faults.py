"""The small inputs in ../shared/faults, through the command and by upload."""

import csv
import json

import pytest

from tests.processes import exact, flagtag, lines
from tests.shared_files import shared


def files_in(name):
    return sorted(shared(f"faults/{name}").iterdir())


@pytest.mark.parametrize(
    ("name", "options", "field", "value", "said"),
    [
        ("sterling-heading-read-as-euro", [], "price", 117, ""),
        ("hidden-sheet-added-in", [], "price", 100, "is hidden"),
        (
            "timezone-option-ignored",
            ["--timezone", "Europe/Dublin"],
            "start",
            "2024-08-20T15:00:00Z",
            "--semo-timezone",
        ),
        ("timezone-option-ignored", ["--semo-timezone", "Europe/Dublin"], "start", "2024-08-20T14:00:00Z", ""),
        ("zone-name-refused", [], "start", "2024-07-05T09:00:00Z", ""),
    ],
)
def test_priced(name, options, field, value, said):
    done = flagtag("price", *files_in(name), "--format", "jsonl", *options)
    assert (lines(done.stdout)[0][field], said in done.stderr) == (value, True)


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
    assert (reply.status_code, message in reply.text) == (422, True), reply.text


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
    assert ("skipped" in done.stderr) == name.endswith("stops-folder")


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
