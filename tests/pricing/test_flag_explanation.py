"""An explanation names the flags that decided the price, and the tests that could not be made."""

import pytest

from flagtag.engine import calculate
from flagtag.market.document import read_document
from flagtag.sample.days import DEMO_DAY, sample_day, spike_start
from tests.builders import action, result_of, unit


def said(*actions):
    return " ".join(result_of({"acceptances": list(actions)}).explanation)


def test_the_samples_spike_names_the_tie_line_and_the_non_marginal_offers_and_no_other_constraint():
    [spike] = (each for each in map(read_document, sample_day(DEMO_DAY)) if each.start == spike_start(DEMO_DAY))
    result = calculate(spike)
    text = " ".join(result.explanation)
    causes = {cause for each in result.actions for cause in each.flagged_by}
    assert len(causes) > 1
    assert {cause for cause in causes if cause in text} == {"S_MWR_ROI"}
    cheaper_offers = [each for each in result.actions if each.quantity_mwh > 0 and each.price < 5636]
    assert f"{len(cheaper_offers)} cheaper offers, from {cheaper_offers[0].unit}" in text


def test_a_non_marginal_flag_that_decided_the_price_is_named_and_a_constraint_that_did_not_is_not():
    """PMEA is A's 60, and so is the price. Were B marginal, QPAR would keep 5 MWh at 100 and 5 at 60."""
    text = said(
        action("A", 5, 60), action("B", 5, 100, non_marginal_flag=0), action("C", 5, 10, 0, flagged_by=["IDLE"])
    )
    assert "One dearer offer, from B, was flagged as non-marginal" in text
    assert "the price would have been €80.00/MWh" in text
    assert "IDLE" not in text


def test_constraints_that_decide_only_together_are_both_named():
    text = said(action("A", 5, 60), action("B", 5, 100, 0, flagged_by=["ONE", "TWO"]))
    assert "Constraint ONE flagged the actions of B. Constraint TWO flagged the actions of B." in text
    assert "would not move" not in text


def test_a_constraint_that_decides_only_together_with_a_non_marginal_flag_is_named():
    hidden = action("C", 5, 200, 0, flagged_by=["HIDDEN"], non_marginal_flag=0)
    text = said(action("A", 5, 60), action("B", 5, 100, non_marginal_flag=0), hidden)
    assert "Constraint HIDDEN flagged the actions of C. One dearer offer, from B, was flagged" in text


def test_where_no_flag_decided_the_price_the_explanation_says_so():
    text = said(action("A", 5, 60), action("C", 5, 10, 0, flagged_by=["IDLE"]))
    assert "Constraint IDLE flagged the actions of C. Lifting the flags of any one cause would not move" in text


def ramp_sentences(offers, schedule=None, **of_b):
    units = [unit("A", 200, ramp_up_mw_per_min=2), unit("B", 210, **{"ramp_up_mw_per_min": 2} | of_b)]
    acceptances = [{"unit": name, "quantity_mwh": 5, "price": price} for name, price in offers.items()]
    document = {"schedule": {"units": units, "constraints": [], **(schedule or {})}, "acceptances": acceptances}
    result = result_of(document)
    return result.price, [each.partition(", and so")[0] for each in result.explanation if "ramp limited" in each]


@pytest.mark.parametrize(
    ("of_b", "price", "sentences"),
    [
        ({}, 80, ["B has a ramp rate and no previous output"]),
        ({"ramp_up_mw_per_min": None, "ramp_down": [[0, 2]]}, 80, ["B has a ramp rate and no previous output"]),
        ({"previous_output_mw": 220}, 80, ["B has a ramp rate and moved the other way"]),
        ({"previous_output_mw": 205}, 80, []),
        ({"ramp_up_mw_per_min": None}, 80, []),
        # B is ramp limited, so A sets PMEA. With A flagged too, PMEA would be the cap, and the price 80.
        ({"previous_output_mw": 200}, 60, ["A has a ramp rate and no previous output"]),
    ],
)
def test_a_ramp_test_that_could_not_be_made_is_named_where_it_could_move_the_price(of_b, price, sentences):
    assert ramp_sentences({"A": 60, "B": 100}, **of_b) == (price, sentences)


def test_untested_units_at_one_price_are_named_together():
    found = ramp_sentences({"A": 100, "B": 100, "C": 20, "D": 1}, {"unscheduled": ["C", "D"]})
    assert found == (100, ["A, B have a ramp rate and no previous output"])


def test_the_untested_ramp_is_still_named_when_acceptances_come_after_the_stored_schedule(api):
    start, units = "2024-03-05T10:05:00Z", [unit(name, 200, ramp_up_mw_per_min=2) for name in "AB"]
    api.put(f"/v1/periods/{start}/schedule", {"units": units, "constraints": []})
    offers = [{"unit": "A", "quantity_mwh": 5, "price": 60}, {"unit": "B", "quantity_mwh": 5, "price": 100}]
    assert (
        "B has a ramp rate and no previous output"
        in api.put(f"/v1/periods/{start}/acceptances", offers)["explanation"][-1]
    )


def test_a_unit_that_rose_with_only_a_rate_for_falling_is_not_ramp_limited_and_is_named():
    """B stays marginal, so QPAR keeps 5 MWh at 100 and 5 at 60. Were B ramp limited, the price would be 60."""
    units = [unit("A", 200), unit("B", 200, previous_output_mw=150, ramp_down_mw_per_min=2)]
    offers = [{"unit": "A", "quantity_mwh": 5, "price": 60}, {"unit": "B", "quantity_mwh": 5, "price": 100}]
    result = result_of({"schedule": {"units": units, "constraints": []}, "acceptances": offers})
    assert result.price == 80
    assert result.explanation[-1].startswith("B has a ramp rate and moved the other way")
    assert result.explanation[-1].endswith("That test needs `ramp_up_mw_per_min`.")


def test_three_deciding_constraints_get_a_sentence_each_and_the_rest_share_one():
    text = said(action("A", 5, 60), action("B", 5, 100, 0, flagged_by=["C1", "C2", "C3", "C4"]))
    assert text.count("flagged the actions of B.") == 3
    assert "Actions were also flagged by C4." in text
