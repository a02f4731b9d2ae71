"""`flagtag.read`, `price` and `reconcile`, with pandas and Polars."""

from datetime import UTC, date, datetime

import numpy
import pandas
import polars
import pytest

import flagtag
from tests.builders import START, D, action, after, flat, spike
from tests.reports import five_minute_csv, half_hour_csv, ranked_csv
from tests.shared_files import shared

pytestmark = pytest.mark.filterwarnings("ignore::flagtag.ReadingWarning")
BACKENDS = pytest.mark.parametrize("backend", ["pandas", "polars"])


def rows(frame):
    return frame.to_dicts() if isinstance(frame, polars.DataFrame) else frame.to_dict("records")


@BACKENDS
@pytest.mark.parametrize("exact", [False, True])
def test_documents_give_four_tables(backend, exact):
    documents = [spike(START), *(flat(after(START, n), 60) for n in range(1, 6))]
    priced = flagtag.price(documents, backend=backend, exact=exact)
    first = rows(priced.prices)[0]
    assert first["start"] == datetime(2019, 1, 24, 12, tzinfo=UTC)
    assert first["trading_day"] == date(2019, 1, 24)
    assert first["price"] == 900
    assert type(first["price"]) is (D if exact else float)
    assert [row["price"] for row in rows(priced.settlement_prices)] == [200]
    assert [(row["unit"], row["so_flag"], row["flagged_by"]) for row in rows(priced.actions)[:2]] == [
        ("SOUTH", 0, ["S_MWR_ROI"]),
        ("PEAKER", 1, []),
    ]
    assert [row["so_flag"] for row in rows(priced.flags)] == [0, 0, 1]


@BACKENDS
def test_an_incomplete_period_is_missing_and_warned_of_and_empty_tables_keep_their_columns(backend):
    with pytest.warns(flagtag.ReadingWarning, match="1 of 1 periods are incomplete"):
        priced = flagtag.price({"start": START}, backend=backend)
    [row] = rows(priced.prices)
    assert pandas.isna(row["price"]) is True
    assert pandas.isna(row["price_source"]) is True
    assert row["missing"] == ["acceptances"]
    assert len(priced.actions) == 0
    assert "niv_tag" in priced.actions.columns


def test_rules_can_be_changed_and_a_misspelt_one_is_refused():
    def price(**options):
        return flagtag.price(spike(START), **options).prices.price[0]

    assert [price(rules_at=date(2019, 6, 1)), price(price_cap=500.5), price(overrides={"price_cap": 7})] == [
        50,
        500.5,
        7,
    ]
    for options, message in (
        ({"qpar": 5}, "did you mean qpar_mwh"),
        ({"ignored_constraints": ["X"]}, "constraint 'X'"),
    ):
        with pytest.raises(flagtag.InputError, match=message):
            price(**options)


@pytest.mark.parametrize("make", [pandas.DataFrame, polars.DataFrame, polars.LazyFrame])
@pytest.mark.parametrize("width", [numpy.float32, numpy.float64])
def test_floats_are_read_by_their_shortest_form(make, width):
    """As a binary fraction 1.005 is below the half, and would round down."""
    table = {"start": [START], "unit": ["A"], "quantity_mwh": [5], "so_flag": [1.0], "non_marginal_flag": [1]}
    frame = make(table | {"price": numpy.array([1.005], width), "band": [float("nan")]})
    assert flagtag.price(frame, exact=True).prices.price[0] == D("1.01")
    assert flagtag.price(flat(START, width(1.005)), exact=True).prices.price[0] == D("1.01")


def test_a_frames_times_need_a_zone_and_may_be_its_index():
    frame = pandas.DataFrame([action("A", 5, 1)], pandas.DatetimeIndex(["2024-07-01 12:00"], name="start"))
    with pytest.raises(flagtag.InputError, match=r"argument 1 .a DataFrame., row 1: column start: .* has no offset"):
        flagtag.price(frame)
    for priced in (flagtag.price(frame, timezone="Europe/Dublin"), flagtag.price(frame.tz_localize("Europe/Dublin"))):
        assert priced.prices.start[0] == datetime(2024, 7, 1, 11, tzinfo=UTC)


@pytest.mark.parametrize(
    ("given", "message"),
    [({"start": START, "system": {"backup_price": float("nan")}}, "not a finite number"), (7, "is a int")],
)
def test_what_is_no_input_is_refused(given, message):
    with pytest.raises(flagtag.InputError, match=message):
        flagtag.price(given)


@BACKENDS
def test_what_read_gives_can_be_changed_and_given_back(backend, tmp_path):
    for name, table in enumerate((ranked_csv(), five_minute_csv(70, 1, 2, 3, 4, 5), half_hour_csv("14.17"))):
        (tmp_path / f"{name}.csv").write_text(table)
    reports = flagtag.read(tmp_path, backend=backend)
    assert list(reports) == ["ranked_sets", "prices", "settlement_prices"]
    assert len(reports.forecasts) == 0
    assert [row["flagged_by"] for row in rows(reports["BM-027"])] == [[], [], ["S_ONE"]]
    assert rows(flagtag.reconcile(reports).checks) == rows(flagtag.reconcile(tmp_path).checks)
    assert flagtag.price(reports.ranked_sets).actions.flagged_by[2] == ["S_ONE"]
    assert flagtag.price(reports.ranked_sets[:2]).prices.status[0] == "incomplete"
    (tmp_path / "2.csv").write_text(half_hour_csv("14.18"))
    wrong = flagtag.reconcile(reports.prices, tmp_path / "2.csv", backend=backend)
    assert wrong.status == "mismatched"
    assert [row["theirs"] for row in rows(wrong.mismatches)] == [14.18]


def test_the_real_files_survive_floats():
    reports = flagtag.read(*(shared(f"semo/bm0{n}-website.csv") for n in (25, 26)))
    checks = flagtag.reconcile(reports).checks.set_index("check").matched
    assert len(reports.prices) == 5000
    assert checks["settlement_price"] == 828
    assert checks["settlement_niv"] == 820
