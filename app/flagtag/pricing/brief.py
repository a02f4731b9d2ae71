"""A period's price in one sentence, for where six stand side by side."""

from flagtag.market.errors import listed
from flagtag.market.numbers import euros, plain
from flagtag.market.result import Pricing
from flagtag.market.rules import Rules
from flagtag.pricing.impacts import causes_of
from flagtag.pricing.tagging import marginal_action


def in_one_sentence(pricing: Pricing, rules: Rules) -> str:
    if pricing.status == "incomplete":
        return f"It has no price, as it lacks {'; '.join(pricing.missing)}."
    if pricing.status == "defaulted":
        return "It was declared defaulted, so the back-up price applies."
    volume = pricing.net_imbalance_volume_mwh
    is_short = bool(volume and volume > 0)
    state = f"{'short' if is_short else 'long'} by {plain(abs(volume))} MWh" if volume else "balanced"
    if pricing.price_source != "ranked_set":
        source = "scarcity" if pricing.price_source == "scarcity" else "back-up"
        return f"The system was {state}, and the {source} price applies."
    kept = [action for action in pricing.actions if action.imbalance_price_tag]
    units, side = sorted({action.unit for action in kept}), "offers" if is_short else "bids"
    sentence = f"The system was {state}, and {side} from {listed(units)} set the price"
    replaced = [action for action in kept if action.replaced_price != action.price]
    if replaced and (marginal_price := pricing.marginal_energy_action_price) is not None:
        causes, marginal = sorted(causes_of(replaced)), marginal_action(pricing.actions, is_short, rules)
        sentence += f"; {'all' if replaced == kept else 'some'} were flagged"
        sentence += f", with {listed(causes)} among the causes," if causes else ""
        sentence += f" and counted at the marginal price of {euros(marginal_price)}"
        sentence += f", which {marginal.unit} set" if marginal else ""
    if (initial := pricing.initial_price) is not None and not rules.price_floor <= initial <= rules.price_cap:
        sentence += f"; the {'cap' if initial > rules.price_cap else 'floor'} then applied"
    return f"{sentence}."
