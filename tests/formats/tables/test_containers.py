"""A table written in any container and spelling reads back the same."""

import bz2
import gzip
import io
import lzma
import re
import warnings
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pandas
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from flagtag.formats.collection import Collection
from tests.files_in_memory import sources, zipped

DUBLIN = ZoneInfo("Europe/Dublin")
FIRST = datetime(2024, 1, 1, tzinfo=UTC)


def written(method, **options):
    def write(frame):
        getattr(frame, method)(data := io.BytesIO(), **options)
        return data.getvalue()

    return write


def as_json(orient, **options):
    def write(frame):
        with warnings.catch_warnings(action="ignore"):  # pandas means to drop its own default for dates.
            return frame.to_json(orient=orient, **options).encode()

    return write


def as_xls(frame):
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for number, row in enumerate([frame.columns, *frame.astype(object).to_numpy()]):
        for column, cell in enumerate(row):
            if not pandas.isna(cell):
                sheet.write(number, column, cell, *([dated] if isinstance(cell, datetime) else []))
    book.save(data := io.BytesIO())
    return data.getvalue()


CONTAINERS = {
    "csv": written("to_csv"),
    "csv from R": written("to_csv", na_rep="NA", quoting=2),
    "csv from Excel": written("to_csv", index=False, sep=";", decimal=",", encoding="utf-8-sig"),
    "utf-16 with tabs": written("to_csv", index=False, sep="\t", encoding="utf-16", na_rep="NaN"),
    "xlsx": written("to_excel", index=False, startrow=2),
    "xls": as_xls,
    "parquet": written("to_parquet"),
    "json lines": as_json("records", lines=True, date_format="iso"),
    **{f"json {orient}": as_json(orient) for orient in ("columns", "index", "records", "split", "table")},
}
WRAPPERS = [bytes, gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(**{"a/table": data})]
SPELLINGS = [str, str.upper, lambda name: re.sub("(?<=[a-z])(?=[A-Z])|_", " ", name).title()]
TIMES = [
    lambda name, times: {f"{name} (UTC)": [each.replace(tzinfo=None) for each in times]},
    lambda name, times: {name: [each.astimezone(DUBLIN).isoformat() for each in times]},
    lambda name, times: {name: [f"{each.astimezone(DUBLIN):%d/%m/%Y %H:%M %Z}" for each in times]},
    lambda _, times: {
        "date": [f"{each:%d-%b-%Y}" for each in times],
        "time_utc": [f"{each:%I:%M %p}" for each in times],
    },
]
FIGURES = st.decimals("-9999.99", "9999.99", places=3, allow_nan=False)
# Where every time is midnight, pandas writes dates alone, and those are refused.
PERIODS = st.integers(0, 105_000).filter(lambda number: number % 288)
ROWS = st.lists(
    st.tuples(PERIODS, FIGURES, FIGURES, st.none() | FIGURES),
    min_size=1,
    max_size=5,
    unique_by=lambda row: row[0],
)


@pytest.mark.parametrize("container", CONTAINERS)
@settings(max_examples=25)
@given(ROWS, st.booleans(), *map(st.sampled_from, (WRAPPERS, SPELLINGS, TIMES)), st.randoms())
def test_it_reads_back_the_same(container, rows, is_semos, wrap, spell, write_times, random):
    expected = sorted((FIRST + timedelta(minutes=5 * n), *figures) for n, *figures in rows)
    times, *figures = zip(*random.sample(expected, len(expected)), strict=True)
    names = (
        ("ImbalancePrice (€/MWh)", "NetImbalanceVolume", "PMEA")
        if is_semos
        else ("price", "quantity_mwh", "gbp_to_eur")
    )
    columns = write_times("StartTime" if is_semos else "start", times)
    columns |= {
        name: [float("nan" if each is None else each) for each in column]
        for name, column in zip(names, figures, strict=True)
    }
    columns |= {"DefaultPriceUsage": "N"} if is_semos else {"unit": "NA"}
    frame = pandas.DataFrame(columns)[random.sample(list(columns), len(columns))].rename(columns=spell)

    with Collection() as collection:
        collection.read(sources([wrap(CONTAINERS[container](frame))]))
        found = [(files.start, *(semos if is_semos else own)(files)) for files in collection.periods()]
    assert found == expected
    assert all(isinstance(figure, Decimal | None) for row in found for figure in row[1:])


def semos(files):
    row = files.published.five_minute
    return row.price, row.net_imbalance_volume_mwh, row.marginal_energy_action_price


def own(files):
    [(_, action)], system = files.tables["acceptances"], files.tables.get("system", [("", {})])
    assert action["unit"] == "NA"
    return action["price"], action["quantity_mwh"], system[0][1].get("gbp_to_eur")
