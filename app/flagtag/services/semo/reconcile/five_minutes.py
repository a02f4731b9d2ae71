"""One five-minute period against BM-027 and BM-025."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from flagtag.market.document import Acceptance
from flagtag.market.numbers import CENT, THOUSANDTH, ZERO, rounded
from flagtag.market.published import HALF_THOUSANDTH, FiveMinutePrice, Published, PublishedAction, RankedSet
from flagtag.market.result import Action, Pricing
from flagtag.market.rules import Rules
from flagtag.periods.priced import PricedPeriod
from flagtag.pricing.price import price_period
from flagtag.services.semo.reconcile.audit import FINDINGS, audit
from flagtag.services.semo.reconcile.report import (
    STAGES,
    Check,
    Compared,
    Discrepancy,
    FlagComparison,
    Mismatch,
    Period,
    Reconciliation,
)

_HALF_CENT = CENT / 2
# Half of the last digit that SEMO prints.
_TAG_ROOM: dict[Check, Decimal] = {"niv_tag": HALF_THOUSANDTH, "par_tag": _HALF_CENT, "imbalance_price_tag": _HALF_CENT}

Comparison = tuple[Check, str | None, Any, Any, Decimal]
"""A check, its subject, our figure, SEMO's, and how far apart they may be."""


def _paired(
    ours: list[Action], theirs: list[PublishedAction]
) -> Iterator[tuple[Action | None, PublishedAction | None]]:
    """Pair our actions with SEMO's, with None where one side has no match.

    They are matched by unit, quantity and price as printed, and not by rank, which is itself under test.
    """

    def key(action: Action | PublishedAction) -> tuple[str, Decimal, Decimal]:
        return action.unit, rounded(action.quantity_mwh, THOUSANDTH), rounded(action.price)

    unpaired: dict[tuple[str, Decimal, Decimal], list[Action]] = {}
    for action in ours:
        unpaired.setdefault(key(action), []).append(action)
    for published in theirs:
        same = unpaired.get(key(published))
        yield same.pop(0) if same else None, published
    yield from ((action, None) for left in unpaired.values() for action in left)


def _actions(ours: PricedPeriod, ranked_set: RankedSet, residue: Decimal) -> Iterator[Comparison]:
    for own, theirs in _paired(ours.pricing.actions, ranked_set.actions):
        either = own or theirs
        assert either is not None
        subject = f"{either.unit} {either.quantity_mwh:f} MWh at {either.price:f}"
        yield "rank", subject, own and own.rank, theirs and theirs.rank, ZERO
        if own is None or theirs is None:
            continue
        for tag, room in _TAG_ROOM.items():
            if (printed := getattr(theirs, tag)) is not None:
                # A tag is a share of the action's volume; the PAR tag, of the volume that NIV tagging kept.
                base = abs(own.quantity_mwh) * (own.niv_tag if tag == "par_tag" else 1)
                yield tag, subject, getattr(own, tag), printed, room + (residue / base if base else ZERO)


def _price_room(ours: PricedPeriod, residue: Decimal) -> Decimal:
    """Return how far the price could move if `residue` MWh were moved between the actions on QNIV's side."""
    volume = ours.pricing.net_imbalance_volume_mwh
    if not (residue and volume):
        return ZERO
    prices = [a.replaced_price for a in ours.pricing.actions if a.niv_tag and a.replaced_price is not None]
    spread = max(prices) - min(prices)
    return rounded(spread * residue / min(abs(volume), ours.rules.qpar_mwh) + (_HALF_CENT if spread else ZERO))


def _volumes(ranked_set: RankedSet | None, summary: FiveMinutePrice | None) -> list[Decimal]:
    return [v for each in (ranked_set, summary) if each and (v := each.net_imbalance_volume_mwh) is not None]


def _residue(ours: PricedPeriod, ranked_set: RankedSet | None, summary: FiveMinutePrice | None) -> Decimal:
    """Return the MWh by which SEMO's printed quantities miss its QNIV, or 0 if they are not our acceptances.

    That rounding carries into our tags and price.
    """
    volumes = _volumes(ranked_set, summary)
    return (
        abs(ranked_set.total_mwh - volumes[0]) if ranked_set and volumes and "acceptances" in ours.from_semo else ZERO
    )


def printing_room(ours: PricedPeriod, published: Published) -> tuple[Decimal, Decimal]:
    """Return how far the rounding of SEMO's printed quantities can have moved our price, and our QNIV."""
    residue = ZERO if published.why_partial() else _residue(ours, published.ranked_set, published.five_minute)
    return _price_room(ours, residue), residue


def _comparisons(
    ours: PricedPeriod, ranked_set: RankedSet | None, summary: FiveMinutePrice | None
) -> Iterator[Comparison]:
    own = ours.pricing
    volumes = _volumes(ranked_set, summary)
    residue = _residue(ours, ranked_set, summary)
    if ranked_set and own.status == "priced":
        yield from _actions(ours, ranked_set, residue)
    if volumes:
        furthest = max(volumes, key=lambda volume: abs(volume - (own.net_imbalance_volume_mwh or ZERO)))
        yield "net_imbalance_volume", None, own.net_imbalance_volume_mwh, furthest, max(HALF_THOUSANDTH, residue)
    if summary is None:
        return
    if summary.marginal_energy_action_price is not None and own.marginal_energy_action_price is not None:
        figures = own.marginal_energy_action_price, summary.marginal_energy_action_price
        yield "marginal_energy_action_price", None, *figures, _HALF_CENT
    if summary.scarcity_price is not None:
        yield "scarcity_price", None, own.scarcity_price, summary.scarcity_price, _HALF_CENT
    if (price := summary.effective_price) is not None:
        yield "price", None, own.price, rounded(price), _price_room(ours, residue)


def _one_sided(ours: PricedPeriod) -> Pricing:
    """Price the period as if PMEA came from QNIV's side alone.

    This is done by flagging the other side, which moves no tag.
    """
    short = (ours.pricing.net_imbalance_volume_mwh or ZERO) > ZERO
    acceptances = [
        Acceptance.model_validate(
            {"unit": a.unit, "quantity_mwh": a.quantity_mwh, "price": a.price, "rank": a.rank, "acceptance": a.rank}
            | {"so_flag": a.imbalance_price_flag if (a.quantity_mwh > ZERO) == short else 0, "non_marginal_flag": 1}
        )
        for a in ours.pricing.actions
    ]
    return price_period(acceptances, {}, ours.system, ours.rules)


def _explained(ours: PricedPeriod | None, summary: FiveMinutePrice | None, first: Discrepancy) -> tuple[str, bool]:
    """Return a sentence on the first difference, and whether SEMO's known fault of a one-sided PMEA explains it."""
    where = f" for {first.subject}" if first.subject else ""
    own, theirs = ("none" if value is None else f"{value:f}" for value in (first.ours, first.theirs))
    if ours is None or first.check in FINDINGS:
        return FINDINGS[first.check].format(ours=own, theirs=theirs, subject=first.subject), False
    text = f"First differs at {first.check}{where}: ours is {own}, and SEMO's is {theirs}."
    if first.reason:
        return f"{text} Here, {first.reason}.", False
    if summary is None:
        return text, False
    if summary.defaulted:
        return f"{text} SEMO defaulted this period to the back-up price.", False
    if first.check in ("marginal_energy_action_price", "price") and ours.pricing.net_imbalance_volume_mwh:
        faulty = _one_sided(ours)
        stated = summary.marginal_energy_action_price
        differs = faulty.marginal_energy_action_price != ours.pricing.marginal_energy_action_price
        if differs and (
            faulty.price == summary.price if stated is None else faulty.marginal_energy_action_price == stated
        ):
            return f"{text} A known fault explains it: SEMO's PMEA was taken from one side only.", True
    if first.check == "marginal_energy_action_price" and first.ours in (ours.rules.price_cap, ours.rules.price_floor):
        return f"{text} Ours is the rulebook's cap or floor; check that value for this date.", False
    if summary.qpar_mwh not in (None, ours.rules.qpar_mwh):
        return f"{text} SEMO used a QPAR of {summary.qpar_mwh}, and we used {ours.rules.qpar_mwh}.", False
    return text, False


def _against_ours(report: Reconciliation, ours: PricedPeriod | None, published: Published) -> list[Compared]:
    ranked_set, summary = published.ranked_set, published.five_minute
    if published.why_partial():
        report.leave_out("partial ranked sets")
        ranked_set = None
    if ranked_set is None and summary is None:
        return []
    # A period that we defaulted on SEMO's word would only be compared with itself.
    on_their_word = ours and summary and summary.defaulted and ours.pricing.status == "defaulted"
    if ours is None or ours.pricing.price is None or (on_their_word and "system" in ours.from_semo):
        needs = "they lack an input, or their day is closed" if ranked_set else "they need a whole ranked set"
        report.leave_out(f"five-minute periods with no price computed here: {needs}")
        return []
    found = []
    for check, subject, *figures, room in _comparisons(ours, ranked_set, summary):
        own, theirs = (value if value is None else Decimal(value) for value in figures)
        matched = own is not None and theirs is not None and abs(own - theirs) <= room
        found.append(Compared(check, subject, own, theirs, matched))
    if ours.is_indicative and not all(each.matched for each in found):
        report.leave_out("five-minute periods that differ under indicative flags, which is no fault of SEMO's")
        return []
    return found


def period_to_compare(
    start: datetime, ours: PricedPeriod | None, published: Published, flags: FlagComparison | None
) -> Period:
    """Put our figures for a period beside SEMO's, ready to compare.

    Where we have no acceptances, SEMO's whole set is priced on its own flags, so that its tags are still checked.
    """
    if ours and "acceptances" in ours.pricing.missing and published.ranked_set and not published.why_partial():
        pricing = price_period(published.ranked_set.acceptances(), {}, ours.system, ours.rules)
        ours = replace(ours, pricing=pricing, from_semo=[*ours.from_semo, "acceptances"])
    return Period(start, ours, published, flags)


def compare_period(
    report: Reconciliation, ours: PricedPeriod | None, published: Published, rules: Rules
) -> list[Compared]:
    """Compare every figure that the files allow, tally each in `report`, and return them.

    BM-025 is audited under `rules`.
    """
    found = _against_ours(report, ours, published)
    found += audit(published.five_minute, rules) if published.five_minute else ()
    for each in found:
        report.tally(each.check, each.matched)
    return found


def mismatch_of(
    start: datetime, found: list[Compared], ours: PricedPeriod | None, published: Published
) -> Mismatch | None:
    differences = [
        Discrepancy(each.check, each.subject, each.ours, each.theirs, reason=each.reason)
        for each in found
        if not each.matched
    ]
    if not differences:
        return None
    differences.sort(key=lambda each: STAGES.index(each.check))
    first = differences[0]
    text, one_sided = _explained(ours, published.five_minute, first)
    fault: Any = "one_sided_pmea" if one_sided else None
    return Mismatch(start, 5, first.check, first.subject, first.ours, first.theirs, text, fault, differences)
