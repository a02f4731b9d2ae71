"""Filtering the stored flags by constraint."""

import pytest

from tests.builders import START, unit

DAY = "2019-01-24"


@pytest.fixture(scope="module", autouse=True)
def _two_binding_constraints(api):
    """Each constraint holds one unit at 200 MW. NORTH is the name of a constraint, and of the other one's unit."""
    constraints = [
        {"id": name, "type": "max_mw", "units": [member], "limit_mw": 200}
        for name, member in (("NORTH", "A"), ("SOUTH", "NORTH"))
    ]
    api.store({"start": START, "schedule": {"units": [unit("A", 200), unit("NORTH", 200)], "constraints": constraints}})


def test_a_unit_that_only_shares_a_constraints_name_is_not_among_its_flags(api):
    assert [row["unit"] for row in api.items("/v1/flags", trading_day=DAY, constraint="NORTH")] == ["A"]


def test_a_summary_of_one_constraint_leaves_the_others_out(api):
    [row] = api.items("/v1/flags/summary", trading_day=DAY, by="constraint", constraint="SOUTH")
    assert row["units_flagged"] == {"NORTH": 1}
    assert row["bound_minutes"] == 5
