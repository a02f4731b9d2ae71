"""Rules 9 and 10: the energy between a profile and its baseline, band by band."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from decimal import Decimal

from flagtag.accepted_quantities.acceptances import Accepted
from flagtag.accepted_quantities.lines import PERIOD, Time, mw_at
from flagtag.market.numbers import ZERO

Piece = tuple[bool, Time, Time, Decimal, Decimal, Decimal, Decimal]
"""Whether it is an offer; from and to; the upper line's MW at each; and the lower's."""
Areas = dict[tuple[int, bool, int], Decimal]
"""Twice the MW-seconds, by period, whether it is an offer, and the band's index."""


def pieces(accepted: Accepted) -> Iterator[Piece]:
    """The stretches in which the two lines are both straight, and one is above the other."""
    baselines = iter(accepted.baseline)
    base = next(baselines)
    for own in accepted.profile:
        start, own_end, first, _ = own
        while start < own_end:
            if base[1] <= start:
                base = next(baselines)
            if base[0] == start and base[1] == own_end:
                end, last, base_first, base_last = own_end, own[3], base[2], base[3]
            else:
                end = min(own_end, base[1])
                last, base_first, base_last = mw_at(own, end), mw_at(base, start), mw_at(base, end)
            if first >= base_first and last >= base_last:
                if first != base_first or last != base_last:
                    yield True, start, end, first, last, base_first, base_last
            elif first <= base_first and last <= base_last:
                yield False, start, end, base_first, base_last, first, last
            else:
                share = (first - base_first) / (first - base_first - last + base_last)
                crossing, mw = start + (end - start) * share, first + (last - first) * share
                yield first > base_first, start, crossing, max(first, base_first), mw, min(first, base_first), mw
                yield last > base_last, crossing, end, mw, max(last, base_last), mw, min(last, base_last)
            start, first = end, last


def _above(edge: Decimal, first: Decimal, last: Decimal) -> Decimal:
    """Twice the mean of how far a line stands above an edge."""
    if first <= edge:
        return ZERO if last <= edge else (last - edge) * (last - edge) / (last - first)
    return first + last - edge - edge if last >= edge else (first - edge) * (first - edge) / (first - last)


def areas(accepted: Accepted, edges: dict[bool, list[Decimal]]) -> Areas:
    """`edges` are the MW between bands, for offers and for bids. Rule 10: the outermost bands have no end."""
    found: Areas = {}
    for is_offer, start, end, high_first, high_last, low_first, low_last in pieces(accepted):
        between, period = edges[is_offer], int(start) // PERIOD * PERIOD
        left = high_first + high_last - low_first - low_last
        band = bisect_right(between, low_first if low_first < low_last else low_last)
        for edge in between[band : bisect_left(between, high_first if high_first > high_last else high_last)]:
            above = _above(edge, high_first, high_last) - _above(edge, low_first, low_last)
            key = period, is_offer, band
            found[key], left, band = found.get(key, ZERO) + (left - above) * (end - start), above, band + 1
        key = period, is_offer, band
        found[key] = found.get(key, ZERO) + left * (end - start)
    return found
