"""Joins accounts of the same published figures, or finds where they disagree."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, Generic, TypeVar

from flagtag.market.published import PublishedAction, RankedSet

Figures = TypeVar("Figures")
T = TypeVar("T")


class Disagreement(Exception):
    """Two accounts give different values for one figure."""


def latest_published(accounts: Sequence[T], published_at: Callable[[T], datetime | None]) -> list[T]:
    """Return the accounts of one thing that no later publication replaces. One with no date is always kept."""
    latest = max(filter(None, map(published_at, accounts)), default=None)
    return [each for each in accounts if published_at(each) in (None, latest)]


def _merge_action(by_rank: dict[int, PublishedAction], action: PublishedAction) -> None:
    try:
        by_rank[action.rank] = _merged_fields(by_rank[action.rank], action) if action.rank in by_rank else action
    except Disagreement as error:
        raise Disagreement(f"rank {action.rank}: {error}") from None


class Merger(Generic[Figures]):
    """Joins any number of accounts, in a time that grows only with their size."""

    def __init__(self) -> None:
        self._figures: Any = None
        self._by_rank: dict[int, PublishedAction] = {}

    def add(self, figures: Figures) -> None:
        rest: Any = figures
        if isinstance(figures, RankedSet):
            for action in figures.actions:
                _merge_action(self._by_rank, action)
            rest = replace(figures, actions=[])
        self._figures = rest if self._figures is None else _merged_fields(self._figures, rest)

    def result(self) -> Figures:
        actions = [self._by_rank[rank] for rank in sorted(self._by_rank)]
        whole: Figures = replace(self._figures, actions=actions) if actions else self._figures
        return whole


def merged(first: Figures, second: Figures) -> Figures:
    merger = Merger[Figures]()
    merger.add(first)
    merger.add(second)
    return merger.result()


def _merged_fields(first: Figures, second: Figures) -> Figures:
    """Return every figure that either account gives, so that a file with a column dropped erases nothing."""
    one: Any = first
    values = {}
    for name in one.__slots__:
        a, b = getattr(first, name), getattr(second, name)
        if a is None or b is None or a == b:
            values[name] = b if a is None else a
        elif name == "published_at":
            values[name] = max(a, b)
        elif name == "flagged_by":
            values[name] = sorted({*a, *b})
        else:
            raise Disagreement(f"{name} is both {a} and {b}")
    result: Figures = replace(one, **values)
    return result
