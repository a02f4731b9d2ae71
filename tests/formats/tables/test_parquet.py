"""Parquet as other tools write it."""

import io
from datetime import datetime

import pandas
import polars
import pyarrow
import pytest
from pyarrow import parquet

from flagtag.formats.tables import parquet as reader
from flagtag.market.errors import InputError, TooLargeError
from tests.api_client import lines
from tests.builders import NINE_UTC, OFFER_COLUMNS
from tests.files_in_memory import RATE, priced
from tests.in_process import flagtag
from tests.reference import own_file
from tests.reports import START


def written(columns, **options):
    parquet.write_table(pyarrow.table(columns), data := io.BytesIO(), **options)
    return data.getvalue()


def test_sparks_times_are_utc_whatever_the_option():
    done = flagtag(
        "price", own_file("faults/spark-times/acc.parquet"), "--timezone", "Europe/Dublin", "--format", "jsonl"
    )
    assert lines(done.stdout)[0]["start"].endswith("T09:00:00Z")


@pytest.mark.parametrize("store_schema", [True, False])
@pytest.mark.parametrize("zone", [None, "Europe/Dublin"])
def test_int96_times_need_no_zone(store_schema, zone):
    start = pyarrow.array([NINE_UTC], pyarrow.timestamp("us", zone))
    data = written(OFFER_COLUMNS | {"start": start}, use_deprecated_int96_timestamps=True, store_schema=store_schema)
    assert priced(data)[0].start == NINE_UTC


def test_other_zoneless_times_take_the_option():
    data = written(OFFER_COLUMNS | {"start": [datetime.fromisoformat("2024-07-06 10:00")]})
    assert priced(data, zone="Europe/Dublin")[0].start == NINE_UTC


def test_text_without_its_annotation_is_text():
    data = written(OFFER_COLUMNS | {"start": [START.encode()], "currency": [b"GBP"], "checksum": [b"\xff"]})
    assert priced(data, RATE)[0].price == 117


def test_bytes_that_are_no_text_are_refused_where_they_are_read():
    with pytest.raises(InputError, match="row 1: column unit: holds bytes that are not UTF-8"):
        priced(written(OFFER_COLUMNS | {"start": [START], "unit": [b"\xff"]}))


@pytest.mark.parametrize(
    "index",
    [
        pandas.DatetimeIndex([NINE_UTC]),
        pandas.DatetimeIndex([NINE_UTC], name="start"),
        pandas.DatetimeIndex(["2024-07-06 10:00"]),
        pandas.Index(["2024-07-06T09:00Z"]),
        pandas.period_range("2024-07-06 10:00", periods=1, freq="5min"),
        pandas.MultiIndex.from_tuples([(7, NINE_UTC)]),
    ],
)
def test_times_in_the_index_are_the_start(index):
    assert priced(pandas.DataFrame(OFFER_COLUMNS, index).to_parquet(), zone="Europe/Dublin")[0].start == NINE_UTC


def test_an_index_with_no_name_gives_way_to_a_column():
    frame = pandas.DataFrame(OFFER_COLUMNS | {"timestamp": [NINE_UTC]}, pandas.DatetimeIndex([START]))
    assert priced(frame.to_parquet())[0].start == NINE_UTC


def test_an_index_that_pandas_only_describes_is_a_column():
    index = pandas.RangeIndex(70, 71, name="price")
    frame = pandas.DataFrame(OFFER_COLUMNS | {"start": [START]}, index).drop(columns="price")
    assert priced(frame.to_parquet())[0].price == 70


def test_two_columns_of_one_name_are_refused():
    with pytest.raises(InputError, match="two columns named 'price'"):
        priced(written(pyarrow.table(OFFER_COLUMNS).append_column("price", [[5]])))


def test_too_many_rows_are_refused_before_any_is_read():
    polars.select(price=polars.repeat(1, 11_000_000, dtype=polars.Int8)).write_parquet(data := io.BytesIO())
    with pytest.raises(TooLargeError, match="at most 10000000 rows, and this has 11000000"):
        reader.parquet_table(data)


def test_too_much_to_unpack_is_refused_before_any_is_read(monkeypatch):
    monkeypatch.setattr(reader, "MAX_ARCHIVE_BYTES", 1 << 20)
    with pytest.raises(TooLargeError, match="may unpack to at most 1 MiB"):
        reader.parquet_table(io.BytesIO(written({"unit": ["A" * (2 << 20)]})))


@pytest.mark.parametrize(
    "footer", [b"", b"\0", b"\x1c" * 5000, b"\x19\xf5\xff\xff\xff\xff\x0f", b"\x15" + b"\xff" * 20]
)
def test_a_damaged_footer_is_refused(footer):
    with pytest.raises(InputError, match="is a Parquet file that cannot be read"):
        priced(b"PAR1" + footer + len(footer).to_bytes(4, "little") + b"PAR1")
