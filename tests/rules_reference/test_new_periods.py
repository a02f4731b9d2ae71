"""The engine and the reference agree on periods that neither has seen.

Run with `--hypothesis-show-statistics` to see how often each constraint binds and flags a unit.
"""

import json

import pytest
from hypothesis import event, given, note, settings
from hypothesis import strategies as st

from flagtag import engine
from flagtag.market.document import read_document
from flagtag.market.exact_json import dumps, loads
from flagtag.market.rulebook import builtin_rulebook
from flagtag.pricing.half_hours import PeriodPrice, settle_half_hour
from tests.rules_reference import half_hours, period, strategies
from tests.rules_reference.constraints import TYPES
from tests.rules_reference.exact import read_json, rounded
from tests.rules_reference.parameters import moment, rules_at

REPORTED_TO_NINE_PLACES = ("niv_tag", "par_tag", "initial_price", "scarcity_price")
ACTION_FIELDS = (
    "rank",
    "unit",
    "acceptance",
    "band",
    "quantity_mwh",
    "price",
    "replaced_price",
    "so_flag",
    "non_marginal_flag",
    "niv_tag",
    "par_tag",
)


def engine_result(document, overrides=None):
    document = read_document(document)
    return engine.calculate(document, builtin_rulebook().at(document.start, overrides))


def both_results(document, overrides):
    """Give both the same JSON text, which a failing test prints."""
    text = json.dumps([document, overrides], default=float)
    note(text)
    return read_json(dumps(engine_result(*loads(text.encode())))), period.calculate(*read_json(text))


def assert_same_fields(found, wanted, names):
    reported = {name: rounded(wanted[name], 9) if name in REPORTED_TO_NINE_PLACES else wanted[name] for name in names}
    assert {name: found[name] for name in names} == reported


def assert_agree(found, wanted):
    for constraint, wanted_constraint in zip(found["constraints"], wanted["constraints"], strict=True):
        assert_same_fields(constraint, wanted_constraint, wanted_constraint)
    for unit, wanted_unit in zip(found["units"], wanted["units"], strict=True):
        assert_same_fields(unit, wanted_unit, wanted_unit)
    assert_same_fields(found, wanted, wanted.keys() - {"start", "constraints", "units", "actions"})
    if wanted["status"] == "priced":
        for action, wanted_action in zip(found["actions"], wanted["actions"], strict=True):
            assert_same_fields(action, wanted_action, ACTION_FIELDS)


@pytest.mark.parametrize("kind", TYPES)
@given(data=st.data())
def test_each_type_of_constraint_flags_the_same_units(kind, data):
    found, wanted = both_results(*data.draw(strategies.schedules_with(kind)))
    for constraint in found["constraints"]:
        event(f"a constraint is {constraint['state']}")
        if constraint["flagged_units"]:
            event("a constraint flags a unit")
    assert_agree(found, wanted)


@settings(max_examples=400)
@given(strategies.scheduled_periods())
def test_a_scheduled_period_has_the_same_flags_tags_and_price(case):
    found, wanted = both_results(*case)
    event(f"{found['status']}, from {found['price_source']}")
    assert_agree(found, wanted)


@settings(max_examples=800)
@given(strategies.periods_with_flags_given())
def test_a_period_with_flags_given_has_the_same_tags_and_price(case):
    found, wanted = both_results(*case)
    event(f"{found['status']}, from {found['price_source']}")
    assert_agree(found, wanted)


@given(strategies.half_hours())
def test_a_half_hour_has_the_same_price_and_volume(case):
    start, documents = case
    text = json.dumps(documents, default=float)
    periods = [
        PeriodPrice(each.start, each.status, each.price, each.net_imbalance_volume_mwh, each.rules.backup_per_period)
        for each in map(engine_result, loads(text.encode()))
    ]
    found = settle_half_hour(moment(start), periods)
    event(found.status)
    wanted = half_hours.settle([period.calculate(each) for each in read_json(text)], rules_at(start))
    assert (found.price, found.net_imbalance_volume_mwh) == wanted
