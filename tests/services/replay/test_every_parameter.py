"""For every field of `Rules`, a what-if and a sweep give what the whole calculation does."""

import json
from decimal import Decimal

import pytest
from pydantic import create_model

from flagtag.engine import calculate
from flagtag.market.document import read_document
from flagtag.market.exact_json import dumps
from flagtag.market.rulebook import builtin_rulebook
from flagtag.market.rules import Rules
from flagtag.pricing.half_hours import period_price, settlement_prices
from flagtag.store import codec
from tests.builders import action, after, flat, small_day
from tests.two_units import offers, whole

DAY = "2025-03-03"


@pytest.fixture(scope="module")
def documents(api):
    """Sample periods, and others with something for each of the rules that they leave idle."""
    found = small_day(DAY)[150:192]
    starts = [after(found[-1]["start"], n) for n in range(1, 7)]
    found += [
        flat(starts[0], 10, system={"defaulted": True, "backup_price": 70}),
        flat(starts[1], 10, system={"demand_control": True}),
        flat(starts[2], 10, system={"short_term_reserve_mw": 100, "operating_reserve_requirement_mw": 400}),
        {"start": starts[3], "acceptances": [action("A", 5, 10), action("B", 5, 900, so_trade=True)]},
        {"start": starts[4], "acceptances": [action("A", -5, -20, priority_dispatch=True), action("B", "0.1", 5)]},
        {"start": starts[5], "acceptances": [action("A", 5, 900, 0), action("B", -1, 20)]},
    ]
    found.append(whole() | offers() | {"start": after(starts[5], 1)})
    api.store(*found)
    return list(map(read_document, found))


def other_values(value, constraints):
    """By the value's type alone, so that a new parameter is tried without being listed."""
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, Decimal) and not value:
        return [Decimal(1), Decimal(50)]
    if isinstance(value, Decimal):
        return [value / 200, value * 7, value * 3000 if abs(value) < 1 else value / -10 if value < 0 else value / 2]
    if value and isinstance(value[0], tuple):
        return [[[x, y / 2] for x, y in value]]
    return [[], constraints, constraints[::2]]


@pytest.mark.parametrize("name", Rules.model_fields)
def test_a_what_if_and_a_sweep_equal_the_whole_calculation(api, documents, name):
    def outcome(**overrides):
        results = [calculate(each, builtin_rulebook().at(each.start, overrides)) for each in documents]
        half_hours = settlement_prices(period_price(each.start, each, each.rules) for each in results)
        return [each.price for each in results], [each.price for each in half_hours]

    stored, constraints = outcome(), [row["name"] for row in api.items("/v1/constraints")]
    values = other_values(getattr(builtin_rulebook().at(documents[0].start), name), constraints)
    expected = [outcome(**{name: value}) for value in values]
    assert any(each != stored for each in expected), f"add a period in which {name} matters"

    sweep = api.replay(trading_day=DAY, sweep={name: values})["sweep"]
    for value, (prices, half_hours), row in zip(values, expected, sweep, strict=True):
        report = api.replay(trading_day=DAY, overrides={name: value})
        moved = {each["start"]: each["price_after"] for each in report["differences"]}
        before = api.items("/v1/prices", trading_day=DAY)
        assert [moved.get(each["start"], each["price"]) for each in before] == prices
        assert [each["price_after"] for each in api.items(f"/v1/replays/{report['id']}/half-hours")] == half_hours
        for prefix, series in (("", prices), ("half_hour_", half_hours)):
            known = [each for each in series if each is not None]
            assert abs(row[f"{prefix}mean"] - sum(known) / len(known)) <= Decimal("0.005")
        assert row["changed"] == sum(old != new for old, new in zip(stored[0], prices, strict=True))


def test_a_what_if_skips_no_period_that_it_only_just_bears_on(api):
    """Short by 10.1, so a QPAR of 10 leaves out 0.1 MWh at 0 and gives 101, where 20 gives 100."""
    start, day = "2025-04-01T12:00:00Z", "2025-04-01"
    api.store({"start": start, "acceptances": [action("A", "0.1", 0), action("A", 10, 101, band=2)]})
    api.replay(trading_day=day, overrides={"dmat_mwh": 0}, publish=True, reason="test")
    [moved] = api.replay(trading_day=day, overrides={"qpar_mwh": 20})["differences"]
    assert [moved["price_before"], moved["price_after"]] == [101, 100]

    api.store({"start": start, "acceptances": [action("A", -5, 0, priority_dispatch=True, currency="GBP")]})
    [moved] = api.replay(trading_day=day, overrides={"zero_priority_dispatch_bids": False})["differences"]
    assert moved["status_after"] == "incomplete"  # Its price is now needed, and there is no exchange rate.


def test_a_parameter_that_declares_no_step_has_everything_worked_out_again(documents):
    extended = create_model("Extended", __base__=Rules, adder=(Decimal, ...))
    one, other = (extended(**dict(builtin_rulebook().at(documents[0].start)), adder=adder) for adder in (0, 100))
    assert one.for_flagging != other.for_flagging


@pytest.mark.parametrize("name", Rules.model_fields)
def test_stored_rules_that_lack_a_newer_parameter_still_read(documents, name):
    stored = json.loads(dumps(builtin_rulebook().at(documents[0].start)))
    del stored[name]
    assert getattr(codec.read_rules(json.dumps(stored)), name) == builtin_rulebook().values[name][0].value
