"""Trading days, with both changes of the clock."""

from datetime import date, datetime

import pytest

from flagtag.market.calendar import day_start, iso, period_starts, trading_day
from tests.builders import after


@pytest.mark.parametrize(
    ("day", "first", "count"),
    [
        ("2024-01-15", "2024-01-14T23:00:00Z", 288),
        ("2024-07-15", "2024-07-14T22:00:00Z", 288),
        ("2024-03-31", "2024-03-30T23:00:00Z", 276),
        ("2024-10-27", "2024-10-26T22:00:00Z", 300),
    ],
)
def test_a_trading_day_runs_from_2300_irish_time(day, first, count):
    starts = period_starts(date.fromisoformat(day))
    assert iso(day_start(date.fromisoformat(day))) == first
    assert len(starts) == count
    assert {str(trading_day(start)) for start in starts} == {day}
    assert str(trading_day(datetime.fromisoformat(after(first, count)))) > day
