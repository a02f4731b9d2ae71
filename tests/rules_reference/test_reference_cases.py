"""Invented periods whose results come from a separate implementation in exact fractions."""

from datetime import date
from decimal import Decimal

import pytest

from flagtag.engine import calculate
from flagtag.market.calendar import day_start
from flagtag.market.document import read_document
from flagtag.market.exact_json import dumps, loads
from flagtag.market.rulebook import builtin_rulebook
from tests.reference import assert_matches, own_file, reference_cases


@pytest.mark.parametrize(
    ("name", "count"), [("scheduled", 200), ("flags-given", 120), ("awkward", 100), ("real-forms", 80)]
)
def test_every_reference_period_matches(name, count):
    cases = reference_cases(name)
    assert len(cases) == count
    for line, expected in cases:
        assert_matches(loads(dumps(calculate(read_document(loads(line))))), expected)


@pytest.mark.parametrize(("name", "prices"), [("export-limit", [55] * 4), ("derated", [50, 50])])
def test_the_periods_that_the_first_release_mispriced(name, prices):
    lines = own_file(f"faults/flags/{name}.jsonl").read_bytes().splitlines()
    assert [calculate(read_document(loads(line))).price for line in lines] == prices


@pytest.mark.parametrize(
    ("rules_day", "overrides", "marginal_price", "price"),
    [
        (date(2019, 1, 24), {}, "5636", "5636.00"),
        (date(2019, 6, 1), {}, "48.20", "50.70"),
        (date(2019, 1, 24), {"marginal_action_needs_niv_side": True}, "-1000", "50.70"),
    ],
)
def test_tie_line_spike(rules_day, overrides, marginal_price, price):
    document = read_document(loads(own_file("cases/tie-line-spike.json").read_bytes()))
    result = calculate(document, builtin_rulebook().at(day_start(rules_day), overrides))
    assert result.marginal_energy_action_price == Decimal(marginal_price)
    assert str(result.price) == price
