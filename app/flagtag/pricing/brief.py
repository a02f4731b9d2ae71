"""A period's price in one sentence, for where six stand side by side."""

from flagtag.market.errors import listed
from flagtag.market.numbers import CENT, euros, plain
from flagtag.market.result import Pricing
from flagtag.pricing.impacts import causes_of


def in_one_sentence(pricing: Pricing) -> str:
    if pricing.status == "incomplete":
        return f"It has no price, as it lacks {'; '.join(pricing.missing)}."
    if pricing.status == "defaulted":
        return "It was declared defaulted, so the back-up price applies."
    volume = pricing.net_imbalance_volume_mwh
    state = f"{'short' if volume > 0 else 'long'} by {plain(abs(volume))} MWh" if volume else "balanced"
    if pricing.price_source != "ranked_set":
        source = "scarcity" if pricing.price_source == "scarcity" else "back-up"
        return f"The system was {state}, and the {source} price applies."
    kept = [action for action in pricing.actions if action.imbalance_price_tag]
    units, side = sorted({action.unit for action in kept}), "offers" if volume and volume > 0 else "bids"
    sentence = f"The system was {state}, and {side} from {listed(units)} set the price"
    replaced = [action for action in kept if action.replaced_price != action.price]
    if replaced and pricing.marginal_energy_action_price is not None:
        causes = sorted(causes_of(replaced))
        sentence += f"; {'all' if replaced == kept else 'some'} were flagged"
        sentence += f", and counted at the marginal price of {euros(pricing.marginal_energy_action_price)}"
        sentence += f" (their flags name {listed(causes)})" if causes else ""
    if (
        pricing.initial_price is not None
        and pricing.price is not None
        and abs(pricing.initial_price - pricing.price) >= CENT
    ):
        sentence += f"; the {'cap' if pricing.initial_price > pricing.price else 'floor'} then applied"
    return f"{sentence}."
