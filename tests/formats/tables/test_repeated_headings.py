"""Two columns with one heading."""

import pytest

from flagtag.market.errors import InputError
from tests.files_in_memory import priced
from tests.reports import START

HEADER, ROW = "start,unit,quantity_mwh,price,so_flag,non_marginal_flag", f"{START},A,8,100,1,1"


def test_two_prices_are_refused():
    with pytest.raises(InputError, match="row 2: column price: two columns have this heading, and they differ"):
        priced(f"{HEADER},price\n{ROW},5")


def test_columns_that_agree_or_are_not_read_are_no_fault():
    assert priced(f"{HEADER},price,remark,remark\n{ROW},100,a,b")[0].price == 100
