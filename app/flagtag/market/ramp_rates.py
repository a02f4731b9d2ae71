"""Ramp rates that differ by range of output, as the ramp test and accepted quantities both use them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from operator import itemgetter
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from flagtag.market.calendar import iso
from flagtag.market.numbers import Number, Positive

MAX_STEPS = 100
_FROM_MW = itemgetter(0)


def rising(what: str, strictly: bool = True) -> AfterValidator:
    def check(points: list[Any]) -> list[Any]:
        for (before, _), (after, _) in pairwise(points):
            if after < before or (strictly and after == before):
                shown = (iso(each) if isinstance(each, datetime) else each for each in (after, before))
                raise ValueError("{} must rise, and {} follows {}".format(what, *shown))
        return points

    return AfterValidator(check)


Rates = Annotated[list[tuple[Number, Positive]], Field(max_length=MAX_STEPS), rising("the rates' MW")]
"""Ramp rates, each (from MW, MW a minute). The first rate also holds below its MW."""


def legs(
    rates: Sequence[tuple[Decimal, Decimal]], mw: Decimal, is_up: bool
) -> Iterator[tuple[Decimal, Decimal | None]]:
    """Yield (signed rate, end MW) for each range that a ramp from `mw` passes through. The last has no end."""
    if is_up:
        for index in range(max(0, bisect_right(rates, mw, key=_FROM_MW) - 1), len(rates)):
            yield rates[index][1], rates[index + 1][0] if index + 1 < len(rates) else None
    else:
        for index in range(max(0, bisect_left(rates, mw, key=_FROM_MW) - 1), -1, -1):
            yield -rates[index][1], rates[index][0] if index else None


def reach(rates: Sequence[tuple[Decimal, Decimal]], mw: Decimal, minutes: Decimal, is_up: bool) -> Decimal:
    """Return the output that a unit reaches by ramping from `mw` at these rates for `minutes`."""
    for rate, edge in legs(rates, mw, is_up):
        if edge is None or (needed := (edge - mw) / rate) >= minutes:
            return mw + rate * minutes
        mw, minutes = edge, minutes - needed
    return mw
