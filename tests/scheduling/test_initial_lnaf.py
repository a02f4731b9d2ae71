"""The initial LNAF: the paper's own table, and a case worked by hand."""

import pytest

from flagtag.market.errors import InputError
from flagtag.scheduling.initial_lnaf import CostedUnit, initial_lnaf
from tests.builders import D


def costed(name, hours, start, variable, **fields):
    return CostedUnit(
        unit=name, notice_hours=hours, capacity_mw=100, start_cost=start, variable_cost=variable, **fields
    )


def test_initial_lnaf_equalises_prices_and_never_falls():
    units = [
        costed("FAST", "0.2", 2000, 170, no_load_cost=1000, min_on_hours="0.25"),  # 20 + 10 + 170 = 200
        costed("HYDRO", "0.1", 0, 0),
        costed("TWO_A", 2, 8000, 100, min_on_hours=2),  # With TWO_B: (200 - 80) / 40 - 1 = 2
        costed("TWO_B", "2.9", 4000, 60),
        costed("THREE", 3, 10000, 80),  # (200 - 80) / 100 - 1 = 0.2, which would fall
        costed("SIX", 6, 8000, 60, min_on_hours=4),  # (200 - 60) / 20 - 1 = 6
        costed("NINE", 9, 30000, 50),  # (200 - 50) / 300 - 1 = -0.5
    ]
    found = initial_lnaf(units)
    assert [(g.from_hours, g.average_equivalent_price, g.equalising_lnaf, g.lnaf, g.basis) for g in found.groups] == [
        (0, 200, 0, 0, "reference"),
        (2, 120, 2, 2, "calculated"),
        (3, 180, D("0.2"), 3, "interpolated"),
        (6, 80, 6, 6, "calculated"),
        (9, 350, D("-0.5"), 9, "extrapolated"),
    ]
    assert found.left_out == ["HYDRO"]
    with pytest.raises(InputError, match="the first notice group"):
        initial_lnaf(units[1:])


def test_the_initial_lnaf_gives_the_papers_table_1_and_each_groups_spread():
    units = [costed("A", "0.2", 0, 383), costed("B", "0.2", 0, 403), costed("THREE", 3, 10000, 50)]
    groups = initial_lnaf(units, [D(hours) for hours in (0, 1, 2, 3, 8, 30)]).groups
    printed = [0, 0, D("1.21"), D("2.43"), D("8.5"), D("35.21")]
    # The table gives the anchor at three hours to two places, and its error grows with the distance from one hour.
    assert all(abs(g.lnaf - p) <= D("0.005") + D("0.0025") * g.from_hours for g, p in zip(groups, printed, strict=True))
    assert groups[1].lnaf == 0
    assert groups[0].standard_deviation == 10
    assert groups[1].standard_deviation is None
