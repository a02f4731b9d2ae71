"""The `system` part that a period is priced with: the user's own, with gaps filled from SEMO's reports."""

from collections.abc import Sequence
from typing import Any

from flagtag.market.document import Acceptance, System
from flagtag.market.published import ExchangeRate, FiveMinutePrice


def _given(system: System | None) -> dict[str, Any]:
    return system.model_dump(exclude_unset=True, exclude_none=True) if system else {}


def filled_system(
    own: System | None,
    five_minute: FiveMinutePrice | None,
    rate: ExchangeRate | None,
    acceptances: Sequence[Acceptance] | None,
) -> System | None:
    """`own` itself where SEMO has nothing to add. It does not depend on the order in which they came."""
    theirs = _given(five_minute.system() if five_minute else None)
    if own:
        # Only figures are filled. A yes or no that the user left out means no.
        theirs = {name: value for name, value in theirs.items() if not isinstance(value, bool)}
    if rate and any(each.currency == "GBP" for each in acceptances or ()):
        theirs["gbp_to_eur"] = rate.gbp_to_eur
    if not theirs or theirs.keys() <= (given := _given(own)).keys():
        return own
    return System.model_validate(theirs | given)
