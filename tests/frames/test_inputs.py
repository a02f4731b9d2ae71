"""DataFrames as other tools leave them."""

import pandas
import polars
import pytest

import flagtag
from tests.builders import NINE_UTC, OFFER_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::flagtag.ReadingWarning")


@pytest.mark.parametrize(
    "index",
    [
        pandas.DatetimeIndex([NINE_UTC]),
        pandas.DatetimeIndex(["2024-07-06 10:00"]),
        pandas.Index(["2024-07-06T09:00Z"]),
        pandas.period_range("2024-07-06 10:00", periods=1, freq="5min"),
        pandas.period_range("2024-07-06 10:00", periods=1, freq="5min", name="start"),
        pandas.MultiIndex.from_tuples([("x", NINE_UTC)]),
    ],
)
def test_times_in_the_index_are_the_start(index):
    assert flagtag.price(pandas.DataFrame(OFFER_COLUMNS, index), timezone="Europe/Dublin").prices.start[0] == NINE_UTC


def test_an_index_with_no_name_gives_way_to_a_column():
    frame = pandas.DataFrame(OFFER_COLUMNS | {"timestamp": [NINE_UTC]}, pandas.DatetimeIndex(["2024-01-01T00:00Z"]))
    assert flagtag.price(frame).prices.start[0] == NINE_UTC


def test_of_two_indexes_of_times_neither_is_guessed_to_be_the_start():
    with pytest.raises(flagtag.InputError, match="start"):
        flagtag.price(pandas.DataFrame(OFFER_COLUMNS, pandas.MultiIndex.from_tuples([(NINE_UTC, NINE_UTC)])))


def test_the_callers_frame_is_left_as_it_was():
    flagtag.price(frame := pandas.DataFrame(OFFER_COLUMNS, pandas.DatetimeIndex([NINE_UTC])))
    assert list(frame.columns) == list(OFFER_COLUMNS)


@pytest.mark.parametrize("make", [pandas.DataFrame, polars.DataFrame])
def test_text_may_be_bytes(make):
    assert flagtag.price(make(OFFER_COLUMNS | {"start": [b"2024-07-06T09:00Z"]})).prices.start[0] == NINE_UTC
