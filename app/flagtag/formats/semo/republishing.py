"""What is kept when SEMO's figures for a period are published or imported again."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from flagtag.formats.semo.merging import Disagreement, merged
from flagtag.market.calendar import iso
from flagtag.market.errors import InputError, Problem
from flagtag.market.published import FiveMinutePrice, RankedSet

_INPUTS = ("backup_price", "demand_control_mwh", "short_term_reserve_mw", "operating_reserve_requirement_mw")
# Room for a time that was saved in Central European summer time, and for a clock that is an hour slow.
_CLOCK_SLACK = timedelta(hours=3)

Blank = tuple[int | None, str]
"""A figure that a row left blank: the rank of its action, if it is in a ranked set, and its field."""


class Publication(NamedTuple):
    """One report's figures for one start time, as some files give them."""

    figures: Any
    blanks: frozenset[Blank]
    place: str


def is_in_the_future(published_at: datetime | None) -> bool:
    return published_at is not None and published_at > datetime.now(UTC) + _CLOCK_SLACK


def _credibly_dated(stored: Any) -> Any:
    """Return stored figures without a time of publication in the future, which would beat every real one."""
    return replace(stored, published_at=None) if is_in_the_future(stored.published_at) else stored


def is_older(new: Any, stored: Any) -> bool:
    stored_at = _credibly_dated(stored).published_at
    return bool(new.published_at and stored_at and new.published_at < stored_at)


def has_lost(publication: Publication, kept: Any) -> bool:
    """Return whether the publication gives any figure that `kept` does not have."""
    try:
        return bool(merged(kept, replace(publication.figures, published_at=None)) != kept)
    except Disagreement:
        return True


def cleared(figures: Any, blanks: frozenset[Blank], rank: int | None = None) -> Any:
    """Return the figures without those that are blank."""
    if isinstance(figures, RankedSet):
        return replace(figures, actions=[cleared(each, blanks, each.rank) for each in figures.actions])
    names = (name for name in figures.__slots__ if (rank, name) in blanks)
    return replace(figures, **{name: [] if name == "flagged_by" else None for name in names})


def _renamed_causes(earlier: RankedSet, later: RankedSet) -> frozenset[Blank]:
    """Return the earlier lists of constraints that the later set replaces, and does not merely add to.

    An action has a row for each constraint, so two files of one publication can each have some of them.
    """
    is_newer = bool(earlier.published_at and later.published_at and later.published_at > earlier.published_at)
    is_whole, before = not later.why_partial(), {each.rank: set(each.flagged_by) for each in earlier.actions}
    return frozenset(
        (each.rank, "flagged_by")
        for each in later.actions
        if each.flagged_by and (is_newer or (is_whole and not before.get(each.rank, set()).issuperset(each.flagged_by)))
    )


def _corrected(start: datetime, earlier: Any, later: Publication) -> Any:
    """Return the two joined, or the later figures if they disagree. A later blank clears the earlier figure."""
    new, earlier = later.figures, cleared(_credibly_dated(earlier), later.blanks)
    # Joining would bring back the actions that a whole new set has dropped.
    if isinstance(new, RankedSet) and not new.why_partial() and len(new.actions) < len(earlier.actions):
        return new
    try:
        return merged(cleared(earlier, _renamed_causes(earlier, new)) if isinstance(new, RankedSet) else earlier, new)
    except Disagreement as error:
        if isinstance(new, RankedSet) and new.why_partial(earlier.total_mwh) and not earlier.why_partial():
            cause = f"a partial ranked set disagrees with the whole one stored ({error}); import a correction whole"
            raise InputError(Problem(cause, period=iso(start))) from None
        if isinstance(new, FiveMinutePrice):
            # A corrected file with a column dropped must not take an input from the period.
            return replace(new, **{name: getattr(earlier, name) for name in _INPUTS if getattr(new, name) is None})
        return new


def figures_kept(start: datetime, stored: Any, publications: Sequence[Publication]) -> Any:
    """Apply the publications, which come oldest first, to the stored figures or to None. Return the result."""
    kept = stored
    # A ranked set is one whole, so only the latest in the files is used.
    for each in publications[-1:] if isinstance(publications[-1].figures, RankedSet) else publications:
        if kept is None:
            kept = each.figures
        elif not is_older(each.figures, kept):
            kept = _corrected(start, kept, each)
    return kept
