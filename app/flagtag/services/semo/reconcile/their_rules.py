"""Tells a stale rulebook from an error of SEMO's, by the cap, floor and QPAR that SEMO's files show in use."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from flagtag.market.calendar import iso, trading_day
from flagtag.market.numbers import ZERO, plain
from flagtag.market.published import FiveMinutePrice
from flagtag.market.rules import Rules
from flagtag.periods.priced import PricedPeriod
from flagtag.pricing.price import price_again
from flagtag.pricing.tagging import marginal_action
from flagtag.services.policy.rules import RuleSource
from flagtag.services.semo.reconcile.audit import is_scarce
from flagtag.services.semo.reconcile.report import Period, StaleRule

_SHOWN_AS = {"price_cap": "PMEA", "price_floor": "PMEA or the scarcity price", "qpar_mwh": "QPAR"}


def _values_shown(figures: FiveMinutePrice, ours: PricedPeriod | None, rules: Rules) -> Iterator[tuple[str, Decimal]]:
    if figures.qpar_mwh and figures.qpar_mwh > ZERO:
        yield "qpar_mwh", figures.qpar_mwh
    if is_scarce(figures) is False and figures.scarcity_price is not None and figures.scarcity_price < ZERO:
        yield "price_floor", figures.scarcity_price
    volume, marginal = figures.net_imbalance_volume_mwh, figures.marginal_energy_action_price
    if not volume or marginal is None:
        return
    short, actions = volume > ZERO, ours.pricing.actions if ours else []
    name, sign = ("price_cap", 1) if short else ("price_floor", -1)
    is_far_out = marginal >= rules.full_scarcity_price if short else marginal < ZERO
    if actions and ours:
        # PMEA is the limit only where no action can set it, and it then lies beyond them all.
        is_beyond = all(sign * (marginal - each.price) > ZERO for each in actions)
        if is_beyond and is_far_out and marginal_action(actions, short, ours.rules) is None:
            yield name, marginal
    # A price that is itself past our limit cannot be its own excuse.
    elif sign * marginal >= sign * getattr(rules, name) >= sign * (figures.price or ZERO):
        yield name, marginal


class TheirRules:
    """Learns the cap, floor and QPAR that SEMO used, from each trading day in turn.

    A value that the user chose on purpose is never replaced.
    """

    def __init__(self, source: RuleSource, stale: list[StaleRule]) -> None:
        self._source, self._stale = source, stale
        self._seen: dict[str, tuple[Decimal, Decimal, datetime]] = {}
        """For each parameter: our value, SEMO's, and the period in which SEMO's was seen.

        A day that shows no value keeps the last one, for as long as our own value stays the same.
        """

    def learn(self, day: list[Period]) -> None:
        """Learn each parameter as the value shown most often in the day, so one wrong figure stays a mismatch."""
        counts: dict[str, Counter[Decimal]] = {name: Counter() for name in _SHOWN_AS}
        first: dict[tuple[str, Decimal], datetime] = {}
        for start, ours, published, _ in day:
            if published.five_minute and not published.five_minute.defaulted:
                for name, value in _values_shown(published.five_minute, ours, self._source.at(start)):
                    counts[name][value] += 1
                    first.setdefault((name, value), start)
        for name, shown in counts.items():
            if shown:
                own = getattr(self._source.at(day[-1][0]), name)
                _, _, value = max((count, value == own, value) for value, count in shown.items())
                self._seen[name] = own, value, first[name, value]

    def applied(self, period: Period) -> tuple[PricedPeriod | None, Rules]:
        """Return our figures and the rules to audit by, both under the values that SEMO used."""
        start, ours, published, _ = period
        book = self._source.at(start)
        if self._source.rules_at or not published.five_minute:
            return ours, book
        shown = {name: each[1:] for name, each in self._seen.items() if each[0] == getattr(book, name)}
        shown = {name: each for name, each in shown.items() if name not in (self._source.overrides or ())}
        audited = self._with_semo_values(book, shown, book)
        if ours and ours.pricing.status == "priced":
            chosen = Rules.model_fields if ours.choice.rules_at else ours.choice.overrides
            free = {name: each for name, each in shown.items() if name not in chosen}
            if (rules := self._with_semo_values(ours.rules, free, book)) is not ours.rules:
                pricing = price_again(ours.pricing.actions, ours.pricing.de_minimis, ours.system, rules)
                ours = replace(ours, rules=rules, pricing=pricing)
        return ours, audited

    def _with_semo_values(self, rules: Rules, shown: dict[str, tuple[Decimal, datetime]], book: Rules) -> Rules:
        changes = {name: each for name, each in shown.items() if each[0] != getattr(rules, name)}
        for name, (theirs, seen) in changes.items():
            if not any((each.parameter, each.theirs) == (name, theirs) for each in self._stale):
                self._stale.append(_stale_rule(name, getattr(rules, name), theirs, seen, getattr(book, name) == theirs))
        return rules.model_copy(update={name: each[0] for name, each in changes.items()}) if changes else rules


def _stale_rule(name: Any, ours: Decimal, theirs: Decimal, seen: datetime, is_in_rulebook: bool) -> StaleRule:
    value, going_on = f"{plain(theirs):f}", "This is no fault of SEMO's, and the comparison went on under their value."
    if is_in_rulebook:
        text = f"Stored results use a {name} of {ours}, and SEMO and our rulebook have {value}. Publish a replay."
        return StaleRule(name, ours, theirs, seen, None, f"{text} {going_on}")
    evidence = f"Seen as {_SHOWN_AS[name]} in BM-025 at {iso(seen)}. It may have begun earlier."
    entry = f'[[{name}]]\nfrom = {trading_day(seen)}\nvalue = {value}\nmark = "observed"\nevidence = "{evidence}"\n'
    text = f"Our rulebook's {name} of {ours} is out of date: SEMO's files show {value} at {iso(seen)}."
    return StaleRule(name, ours, theirs, seen, entry, f"{text} {going_on}")
