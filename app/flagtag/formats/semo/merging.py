"""Joins two accounts of the same published figures, or finds where they disagree."""

from dataclasses import replace
from typing import Any, TypeVar

from flagtag.market.published import PublishedAction, RankedSet

Figures = TypeVar("Figures")


class Disagreement(Exception):
    """Two accounts give different values for one figure."""


def _actions(first: list[PublishedAction], second: list[PublishedAction]) -> list[PublishedAction]:
    by_rank = {action.rank: action for action in first}
    for action in second:
        try:
            by_rank[action.rank] = merged(by_rank[action.rank], action) if action.rank in by_rank else action
        except Disagreement as error:
            raise Disagreement(f"rank {action.rank}: {error}") from None
    return [by_rank[rank] for rank in sorted(by_rank)]


def merged(first: Figures, second: Figures) -> Figures:
    """Every figure that either gives. A file with a column dropped fills no blank, and blanks nothing."""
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
        elif isinstance(first, RankedSet) and name == "actions":
            values[name] = _actions(a, b)
        else:
            raise Disagreement(f"{name} is both {a} and {b}")
    result: Figures = replace(one, **values)
    return result
