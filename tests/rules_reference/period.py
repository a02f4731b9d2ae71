"""One period document, flagged and priced."""

from tests.rules_reference.flags import flag_schedule, flags_by_name
from tests.rules_reference.parameters import rules_at
from tests.rules_reference.price import price_period


def calculate(document, overrides=None):
    """Return the period's result, under the names that the engine's result uses."""
    rules = rules_at(document["start"], overrides)
    schedule = document.get("schedule", {"units": [], "constraints": []})
    units, constraints = flag_schedule(schedule, rules)
    priced = price_period(
        document.get("acceptances"), flags_by_name(schedule, units), document.get("system", {}), rules
    )
    return {"start": document["start"], **priced, "units": units, "constraints": constraints}
