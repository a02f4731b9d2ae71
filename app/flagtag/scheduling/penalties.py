"""Penalty costs of the slack variables in the market schedule before October 2018 (2016 paper)."""

from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Annotated

from pydantic import Field

from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import EXACT, Figure, Positive, about, plain, rounded
from flagtag.market.validation import Strict

ERA = "These belong to the market before October 2018, and play no part in today's imbalance price."
TRADING_PERIOD_HOURS = Decimal("0.5")
_LEAST_OFFER = Decimal("0.1")


class PenaltySettings(Strict):
    """The settings that penalty costs are scaled from. The defaults are the 2016 paper's (Table 2)."""

    over_generation: Positive = Decimal(73)
    under_generation: Positive = Decimal(73)
    interconnector_ramp: Positive = Decimal(292)
    energy_limit: Positive = Decimal(38)
    export_capacity: Positive = Decimal(100)
    import_capacity: Positive = Decimal(100)
    tie_breaking_adder: Positive = Field(
        Decimal("0.001"),
        description="The tie-breaking adder. It is scaled like the other settings, as in the 2016 paper's Table 3.",
    )


@dataclass(slots=True)
class Penalty:
    """The cost of breaching one constraint."""

    constraint: str
    setting: Figure
    penalty: Annotated[Figure, about("Setting × 5 × the highest offer, € for each unit of `measure`.")]
    measure: Annotated[str, about("What the penalty is charged on: MW in a half hour, or MWh.")]
    cost_per_mw: Annotated[Figure, about("The cost in € of gaining 1 MW for a half hour. It sets `breach_order`.")]
    breach_order: Annotated[
        int, about("The constraint's place in the order of breaching, from 1. Equal costs share a place.")
    ]


@dataclass(slots=True)
class PenaltyCosts:
    highest_offer: Figure
    penalties: Annotated[
        list[Penalty], about("The constraints' penalties, in the order in which the constraints would be breached.")
    ]
    tie_breaking_adder: Annotated[
        Figure, about("The tie-breaking adder in €/MWh, scaled as in the 2016 paper's Table 3.")
    ]
    flat_tie_breaking_adder: Annotated[
        Figure, about("The tie-breaking adder in €/MWh, unscaled, as the 2016 paper's section 2.5 treats it.")
    ]
    note: str = ERA


def _euro(amount: Decimal) -> Decimal:
    """With its cents shown, and never rounded."""
    return rounded(amount) if rounded(amount) == amount else plain(amount)


def penalty_costs(highest_offer: Decimal, settings: PenaltySettings | None = None) -> PenaltyCosts:
    """The energy limit is in MWh, so a MW for a half hour breaches it by only half a unit (2.4.2)."""
    if highest_offer <= _LEAST_OFFER:
        raise InputError(Problem(f"the paper's formula holds only above {_LEAST_OFFER}", "highest_offer"))
    values = dict(settings or PenaltySettings.model_validate({}))
    adder = values.pop("tie_breaking_adder")
    with localcontext(EXACT):
        scale = 5 * highest_offer
        per_mw = {n: v * scale * (TRADING_PERIOD_HOURS if n == "energy_limit" else 1) for n, v in values.items()}
        levels = sorted(set(per_mw.values()))
        penalties = [
            Penalty(
                name,
                setting,
                _euro(setting * scale),
                "MWh" if name == "energy_limit" else "MW",
                _euro(per_mw[name]),
                levels.index(per_mw[name]) + 1,
            )
            for name, setting in values.items()
        ]
        return PenaltyCosts(highest_offer, sorted(penalties, key=lambda p: p.breach_order), plain(adder * scale), adder)
