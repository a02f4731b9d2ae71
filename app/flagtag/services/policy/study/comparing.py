"""Differences between scenarios, each beside the noise that it must stand out from."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any

from flagtag.market.numbers import CENT, ONE, ZERO, plain, rounded
from flagtag.scheduling.study.outcomes import NOTICE_GROUPS, Outcome

Measure = Callable[[Outcome], Any]
"""Gives a Decimal or a whole number."""
_SHORT_NOTICE = next(iter(NOTICE_GROUPS))


def figure(value: float | Decimal, step: Decimal = Decimal("0.001")) -> Decimal:
    return plain(rounded(Decimal(value), step))


def hours(periods: int) -> Decimal:
    return figure(Decimal(periods) / 12, CENT)


def _mean(prices: Sequence[Decimal | None]) -> Decimal:
    known = [price for price in prices if price is not None]
    return rounded(sum(known, ZERO) / len(known))


MEASURES: dict[str, Measure] = {
    "production_cost_eur": lambda outcome: figure(outcome.production_cost, ONE),
    "mean_price": lambda outcome: _mean([price for _, price in outcome.prices]),
    "mean_day_ahead_price": lambda outcome: _mean([row[1] for row in outcome.half_hour_prices]),
    "short_notice_starts": lambda outcome: outcome.starts[_SHORT_NOTICE],
    "long_notice_starts": lambda outcome: outcome.starts.total() - outcome.starts[_SHORT_NOTICE],
    "curtailed_mwh": lambda outcome: figure(outcome.curtailed_mwh, ONE),
    "unserved_mwh": lambda outcome: figure(outcome.unserved_mwh),
    "reserve_short_hours": lambda outcome: hours(outcome.reserve_short_periods),
    "premiums_and_discounts_eur": lambda o: figure(sum(f.premium + f.discount for f in o.cash_flows.values()), ONE),
}


def noise(outcome: Outcome, measure: Measure) -> Decimal | int | None:
    """Return the range of the measure over the scenario's runs, or None if it was run only once."""
    values = [measure(each) for each in (outcome, *outcome.reruns)]
    return max(values) - min(values) if outcome.reruns else None


def compared(baseline: Outcome, outcome: Outcome, measure: Measure) -> tuple[Any, ...]:
    """Return both figures, their difference, the sum of their noise, and a verdict on the difference."""
    before, after = measure(baseline), measure(outcome)
    if (one := noise(baseline, measure)) is None or (other := noise(outcome, measure)) is None:
        return before, after, after - before, None, "noise not measured"
    verdict = (
        "no difference" if after == before else "within noise" if abs(after - before) <= one + other else "beyond noise"
    )
    return before, after, after - before, one + other, verdict


def lnaf_pairs(outcomes: Sequence[Outcome]) -> Iterator[tuple[Outcome, Outcome]]:
    """Yield (baseline, scenario) pairs, where the baseline has the scenario's SSII and the least LNAF."""
    for outcome in outcomes:
        alike = (each for each in outcomes if each.scenario.shortfall == outcome.scenario.shortfall)
        if (baseline := min(alike, key=lambda each: each.scenario.lnaf_scale)) is not outcome:
            yield baseline, outcome


def pairs(outcomes: Sequence[Outcome]) -> Iterator[tuple[Outcome, Outcome]]:
    """Yield the pairs of `lnaf_pairs`, and then pair the baseline that has the least SSII with each other baseline."""
    first = min(outcomes, key=lambda each: (each.scenario.lnaf_scale, each.scenario.shortfall))
    yield from lnaf_pairs(outcomes)
    yield from ((first, o) for o in outcomes if o is not first and o.scenario.lnaf_scale == first.scenario.lnaf_scale)
