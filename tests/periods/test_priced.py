"""From a period's inputs to its price. `two_units` has the prices."""

from flagtag.engine import flags_of
from flagtag.market.document import read_document
from flagtag.market.rulebook import builtin_rulebook
from flagtag.periods.assembling import PeriodInputs
from flagtag.periods.priced import price_inputs
from flagtag.periods.records import RuleChoice, parts_of
from tests.two_units import FLAGGED, offers, whole


def test_a_schedule_that_is_not_yet_stored_prices_from_flags_that_are_already_known():
    document = read_document(whole() | offers())
    rules = builtin_rulebook().at(document.start)
    known = flags_of(document, rules)
    schedule, acceptances = parts_of(document)
    inputs = PeriodInputs(document.start, schedule, acceptances, None)
    assert price_inputs(inputs, rules, RuleChoice(), lambda *_: known, outline=True).pricing.price == FLAGGED
