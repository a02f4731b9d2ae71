"""What is kept when SEMO's figures for a period are imported again."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from flagtag.formats.semo.merging import Disagreement, merged
from flagtag.market.calendar import iso
from flagtag.market.errors import InputError, Problem
from flagtag.market.published import FiveMinutePrice, RankedSet

_INPUTS = ("backup_price", "demand_control_mwh", "short_term_reserve_mw", "operating_reserve_requirement_mw")


def newer_version(start: datetime, stored: Any, new: Any) -> Any:
    """Return what to store over `stored`: the two joined, or `new` if they disagree. Return None for no change."""
    if stored is None:
        return new
    if new.published_at and stored.published_at and new.published_at < stored.published_at:
        return None
    # Joining would bring back the actions that a whole new set has dropped.
    if isinstance(new, RankedSet) and not new.why_partial() and len(new.actions) < len(stored.actions):
        return new
    try:
        joined = merged(stored, new)
    except Disagreement as error:
        if isinstance(new, RankedSet) and new.why_partial(stored.total_mwh) and not stored.why_partial():
            cause = f"a partial ranked set disagrees with the whole one stored ({error}); import a correction whole"
            raise InputError(Problem(cause, period=iso(start))) from None
        if isinstance(new, FiveMinutePrice):
            # A corrected file with a column dropped must not take an input from the period.
            return replace(new, **{name: getattr(stored, name) for name in _INPUTS if getattr(new, name) is None})
        return new
    return None if joined == stored else joined
