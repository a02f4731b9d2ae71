from datetime import datetime

import pytest

from flagtag.market.errors import InputError
from flagtag.market.rulebook import builtin_rulebook
from tests.builders import D, after

at = datetime.fromisoformat
TIE_LINES = ("S_MWR_NI", "S_MWR_ROI", "S_MWMAX_CRK_MW", "S_MWMAX_STH_MW")


@pytest.mark.parametrize(
    ("name", "change", "before", "then"),
    [
        ("ignored_constraints", "2019-05-02T06:00:00Z", (), TIE_LINES),
        ("backup_per_period", "2020-12-31T23:00:00Z", False, True),
        ("marginal_action_needs_niv_side", "2020-12-31T23:00:00Z", False, True),
        ("zero_priority_dispatch_bids", "2020-12-31T23:00:00Z", False, True),
        ("flag_so_trades", "2022-01-31T23:00:00Z", False, True),
        ("price_cap", "2023-09-30T22:00:00Z", D("11128.26"), 18577),
    ],
)
def test_a_value_changes_at_the_start_of_its_trading_day(name, change, before, then):
    rulebook = builtin_rulebook()
    assert getattr(rulebook.at(at(after(change, -1))), name) == before
    assert getattr(rulebook.at(at(change)), name) == then


def entry(name, start, value):
    return f'[[{name}]]\nfrom = {start}\nvalue = {value}\nmark = "assumed"\nevidence = "a test"\n'


def test_a_users_file_corrects_and_extends():
    rulebook = builtin_rulebook().amended(
        entry("price_cap", "2023-10-01", 19000) + entry("qpar_mwh", "2025-01-01", 0.1)
    )
    earlier, later = rulebook.at(at("2024-06-01T00:00Z")), rulebook.at(at("2025-06-01T00:00Z"))
    assert earlier.price_cap == 19000
    assert earlier.qpar_mwh == 10
    assert later.qpar_mwh == D("0.1")
    assert builtin_rulebook().at(at("2025-06-01T00:00Z")).qpar_mwh == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (entry("qpar", "2025-01-01", 5), "did you mean qpar_mwh"),
        (entry("qpar_mwh", "2025-01-01", 0), r"qpar_mwh\[0\].value: must be positive"),
        (entry("qpar_mwh", "2025-01-01T00:00:00", 5), "has no time zone"),
        (entry("qpar_mwh", "2025-01-01", 5) * 2, "has two values from"),
        (entry("price_floor", "2025-01-01", 99999), "is above price_cap"),
        ("qpar_mwh = 5", r"write each value as a \[\[qpar_mwh\]\] table"),
        ("[[qpar_mwh]]\nfrom = 2025-01-01\nvalue = 5", "mark: is required"),
        ("[[", "not valid TOML"),
    ],
)
def test_a_faulty_file_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        builtin_rulebook().amended(text)
