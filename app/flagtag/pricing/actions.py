"""Steps 1 to 4: from acceptances to the ranked set."""

from collections.abc import Container, Mapping, Sequence
from decimal import Decimal
from math import inf

from msgspec.structs import replace

from flagtag.market.document import Acceptance, System
from flagtag.market.numbers import ZERO, rounded
from flagtag.market.record import Record
from flagtag.market.result import Action, DroppedAction, UnitFlags
from flagtag.market.rules import Rules

SO_TRADE_RULE = "flag_so_trades"


class Candidate(Record):
    """An acceptance after steps 1 and 2. A price or flag is None if the document lacks what it needs."""

    source: Acceptance
    price: Decimal | None
    so_flag: int | None
    non_marginal_flag: int | None
    flagged_by: list[str]


def bid_offer_prices(acceptances: Sequence[Acceptance], system: System, rules: Rules) -> list[Decimal | None]:
    """Step 1: return each price in euro, with priority dispatch bids at 0 where the rules say so."""
    rate, zeroed = system.gbp_to_eur, rules.zero_priority_dispatch_bids
    prices: list[Decimal | None] = []
    for each in acceptances:
        if zeroed and each.priority_dispatch and each.quantity_mwh < ZERO:
            prices.append(ZERO)
        elif each.currency == "GBP":
            prices.append(None if rate is None else rounded(each.price * rate))
        else:
            prices.append(each.price)
    return prices


def _last_action_key(each: Acceptance) -> tuple[int, int, int]:
    """Return a key by which a unit's last action is greatest: by acceptance, then top offer or bottom bid (assumed)."""
    if each.quantity_mwh > ZERO:
        return each.acceptance, 2, each.band
    return each.acceptance, 1 if each.quantity_mwh else 0, -each.band


def still_flagging(causes: list[str], lifted: Container[str]) -> list[str]:
    """Return the causes of an SO flag that are not lifted. The rule for SO trades cannot be lifted."""
    return [cause for cause in causes if cause not in lifted or cause == SO_TRADE_RULE]


def flag_actions(
    acceptances: Sequence[Acceptance],
    prices: Sequence[Decimal | None],
    units: Mapping[str, UnitFlags],
    rules: Rules,
) -> list[Candidate]:
    """Step 2: give each action its own flags, or else its unit's. By default only a unit's last can be marginal."""
    last: dict[str, Acceptance] = {}
    for each in acceptances:
        rival = last.setdefault(each.unit, each)
        if rival is not each and _last_action_key(each) > _last_action_key(rival):
            last[each.unit] = each

    candidates, lifted = [], frozenset(rules.lifted_constraints)
    for each, price in zip(acceptances, prices, strict=True):
        unit = units.get(each.unit)
        so_flag, non_marginal_flag = each.so_flag, each.non_marginal_flag
        flagged_by = list(each.flagged_by or ()) if so_flag == 0 else []
        if so_flag is None and unit is not None:
            so_flag, flagged_by = unit.so_flag, unit.flagged_by.copy()
        if each.so_trade and rules.flag_so_trades:
            so_flag = 0
            flagged_by.append(SO_TRADE_RULE)
        if lifted and flagged_by and not (flagged_by := still_flagging(flagged_by, lifted)):
            so_flag = 1
        if non_marginal_flag is None:
            if last[each.unit] is not each:
                non_marginal_flag = 0
            elif unit is not None:
                non_marginal_flag = unit.non_marginal_flag
        candidates.append(Candidate(each, price, so_flag, non_marginal_flag, flagged_by))
    return candidates


def drop_de_minimis(candidates: list[Candidate], threshold: Decimal) -> tuple[list[Candidate], list[DroppedAction]]:
    """Step 3: drop actions smaller than DMAT. An action of 0 MWh is neither bid nor offer, and is always dropped."""
    kept, dropped = [], []
    for each in candidates:
        source = each.source
        quantity = source.quantity_mwh
        if quantity and abs(quantity) >= threshold:
            kept.append(each)
        else:
            flags = each.so_flag, each.non_marginal_flag
            dropped.append(DroppedAction(source.unit, source.acceptance, source.band, quantity, each.price, *flags))
    dropped.sort(key=_dropped_key)
    return kept, dropped


def lacks_flags(unit: str) -> str:
    return f"flags for {unit}: no schedule lists it, and its acceptances give none"


def lacking(candidates: list[Candidate]) -> list[str]:
    """Return the flags and exchange rate that must still arrive before these actions can be priced."""
    unflagged = {c.source.unit for c in candidates if c.so_flag is None or c.non_marginal_flag is None}
    missing = list(map(lacks_flags, sorted(unflagged)))
    if any(each.price is None for each in candidates):
        missing.append("system.gbp_to_eur: the exchange rate for prices in GBP")
    return missing


def untagged(actions: list[Action]) -> list[Action]:
    """Return copies of the actions as they were after step 4, with no tags or replaced prices."""
    return [replace(a, replaced_price=None, niv_tag=ZERO, par_tag=ZERO, imbalance_price_tag=ZERO) for a in actions]


def _dropped_key(action: DroppedAction) -> tuple[object, ...]:
    return action.unit, action.acceptance, action.band, action.quantity_mwh


def _rank_key(each: Candidate) -> tuple[object, ...]:
    source = each.source
    tie = inf if source.rank is None else source.rank
    return source.quantity_mwh > ZERO, each.price, tie, source.unit, source.acceptance, source.band


def rank(candidates: list[Candidate]) -> list[Action]:
    """Step 4: rank bids by rising price, then offers by rising price. Tags start at 0."""
    actions = []
    for position, each in enumerate(sorted(candidates, key=_rank_key), 1):
        source, price, so, non_marginal = each.source, each.price, each.so_flag, each.non_marginal_flag
        assert price is not None and so is not None and non_marginal is not None, "lacking() comes first"
        actions.append(
            Action(
                rank=position,
                unit=source.unit,
                acceptance=source.acceptance,
                band=source.band,
                quantity_mwh=source.quantity_mwh,
                price=price,
                replaced_price=None,
                so_flag=so,
                non_marginal_flag=non_marginal,
                imbalance_price_flag=so * non_marginal,
                niv_tag=ZERO,
                par_tag=ZERO,
                imbalance_price_tag=ZERO,
                flagged_by=each.flagged_by,
            )
        )
    return actions
