"""The eleven steps from acceptances and flags to a price."""

from dataclasses import dataclass
from fractions import Fraction
from math import inf

from tests.rules_reference.exact import on_line, rounded


@dataclass
class Action:
    """An acceptance. The steps fill in its flags, rank and tags. A figure that cannot be known is None."""

    unit: str
    quantity_mwh: Fraction
    price: Fraction | None
    acceptance: int = 1
    band: int = 1
    currency: str = "EUR"
    priority_dispatch: bool = False
    so_trade: bool = False
    so_flag: int | None = None
    non_marginal_flag: int | None = None
    flagged_by: list | None = None
    rank: int | None = None
    replaced_price: Fraction | None = None
    niv_tag: Fraction = 0
    par_tag: Fraction = 0

    @property
    def is_bid(self):
        return self.quantity_mwh < 0

    @property
    def is_flagged(self):
        return self.so_flag * self.non_marginal_flag == 0


def price_period(acceptances, flags_by_name, system, rules):
    if system.get("defaulted"):
        if "backup_price" not in system:
            return {"status": "incomplete", "price": None}
        return {"status": "defaulted", "price": rounded(system["backup_price"], 2), "net_imbalance_volume_mwh": None}

    actions = [Action(**fields) for fields in acceptances or []]
    set_bid_offer_prices(actions, system, rules)  # 1
    flag_actions(actions, flags_by_name, rules)  # 2
    actions = [each for each in actions if each.quantity_mwh and abs(each.quantity_mwh) >= rules.dmat_mwh]  # 3
    if acceptances is None or any(None in (each.price, each.so_flag, each.non_marginal_flag) for each in actions):
        return {"status": "incomplete", "price": None}
    actions = ranked(actions)  # 4
    qniv = sum(action.quantity_mwh for action in actions)  # 5
    if qniv == 0:
        pmea, initial_price = None, system.get("backup_price")
        if initial_price is None:
            return {"status": "incomplete", "price": None}
    else:
        best_first = on_side_of(qniv, actions)
        pmea = marginal_energy_action_price(actions, best_first, qniv, rules)  # 6
        for action in actions:  # 7
            action.replaced_price = min(action.price, pmea) if qniv > 0 else max(action.price, pmea)
        niv_tag(best_first, qniv)  # 8
        initial_price = par_tag(best_first, rules.qpar_mwh)  # 9
    scarcity = scarcity_price(system, rules)  # 10
    price = rounded(min(max(initial_price, scarcity, rules.price_floor), rules.price_cap), 2)  # 11
    return {
        "status": "priced",
        "price": price,
        "net_imbalance_volume_mwh": qniv,
        "marginal_energy_action_price": pmea,
        "initial_price": initial_price,
        "scarcity_price": scarcity,
        "actions": [vars(action) for action in actions],
    }


def set_bid_offer_prices(actions, system, rules):
    for action in actions:
        if rules.zero_priority_dispatch_bids and action.priority_dispatch and action.is_bid:
            action.price = 0
        elif action.currency == "GBP":
            action.price = rounded(action.price * system["gbp_to_eur"], 2) if "gbp_to_eur" in system else None


def flag_actions(actions, flags_by_name, rules):
    for action in actions:
        unit = flags_by_name.get(action.unit, {})
        if action.so_flag is None:
            action.so_flag, action.flagged_by = unit.get("so_flag"), unit.get("flagged_by")
        if action.non_marginal_flag is None:
            last = max((each for each in actions if each.unit == action.unit), key=_lateness)
            action.non_marginal_flag = unit.get("non_marginal_flag") if action is last else 0
        if action.flagged_by and set(action.flagged_by) <= set(rules.lifted_constraints):
            action.so_flag = 1
        if rules.flag_so_trades and action.so_trade:
            action.so_flag = 0


def _lateness(action):
    is_offer = action.quantity_mwh > 0
    return action.acceptance, is_offer, action.is_bid, action.band if is_offer else -action.band


def ranked(actions):
    def order(action):
        given_rank = inf if action.rank is None else action.rank
        return not action.is_bid, action.price, given_rank, action.unit, action.acceptance, action.band

    actions = sorted(actions, key=order)
    for rank, action in enumerate(actions, start=1):
        action.rank = rank
    return actions


def on_side_of(qniv, ranked_actions):
    """Return the actions on QNIV's side, best first."""
    side = [action for action in ranked_actions if action.quantity_mwh * qniv > 0]
    return side if qniv > 0 else side[::-1]


def marginal_energy_action_price(actions, side, qniv, rules):
    if all(action.is_flagged for action in (side if rules.marginal_action_needs_niv_side else actions)):
        return rules.price_cap if qniv > 0 else rules.price_floor
    prices = [action.price for action in actions if not action.is_flagged]
    return max(prices) if qniv > 0 else min(prices)


def niv_tag(best_first, qniv):
    wanted = abs(qniv)
    for action in sorted(best_first, key=lambda action: action.is_flagged):
        kept = min(abs(action.quantity_mwh), wanted)
        action.niv_tag = Fraction(kept, abs(action.quantity_mwh))
        wanted -= kept


def par_tag(best_first, qpar_mwh):
    """Tag the actions, and return the mean replaced price of the volume that is kept."""
    total_kept = cost = 0
    for action in reversed(best_first):
        if volume := abs(action.quantity_mwh) * action.niv_tag:
            kept = min(volume, qpar_mwh - total_kept)
            action.par_tag = Fraction(kept, volume)
            total_kept += kept
            cost += kept * action.replaced_price
    return Fraction(cost, total_kept)


def scarcity_price(system, rules):
    if system.get("demand_control"):
        return rules.full_scarcity_price
    reserve, requirement = system.get("short_term_reserve_mw"), system.get("operating_reserve_requirement_mw")
    curve = rules.reserve_scarcity_curve
    if None not in (reserve, requirement) and reserve < requirement and reserve <= curve[-1][0]:
        return on_line(curve, max(reserve, curve[0][0]))
    return rules.price_floor
