"""SEMO's published figures. They are compared with ours, and never stand in for them."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Literal

from flagtag.market.document import Acceptance, System
from flagtag.market.numbers import EXACT, ZERO, plain

HALF_THOUSANDTH = Decimal("0.0005")
HalfHourReport = Literal["BM-026", "BM-095"]


@dataclass(slots=True)
class PublishedAction:
    """One action of SEMO's ranked set (report BM-027), with its rows for each constraint folded together."""

    rank: int
    unit: str
    quantity_mwh: Decimal
    price: Decimal
    so_flag: int
    non_marginal_flag: int
    imbalance_price_flag: int | None = None
    niv_tag: Decimal | None = None
    par_tag: Decimal | None = None
    imbalance_price_tag: Decimal | None = None
    flagged_by: list[str] = field(default_factory=list)

    @property
    def share_in_price(self) -> Decimal | None:
        """The share of the action that SEMO's tags kept. None if the file lacks the tags that would say."""
        if self.imbalance_price_tag is not None:
            return self.imbalance_price_tag
        if self.niv_tag and self.par_tag:
            return EXACT.multiply(self.niv_tag, self.par_tag)
        return ZERO if ZERO in (self.niv_tag, self.par_tag) else None

    @property
    def is_in_price(self) -> bool | None:
        return None if (share := self.share_in_price) is None else share > ZERO


@dataclass(slots=True)
class RankedSet:
    """BM-027 for one period."""

    actions: list[PublishedAction]
    net_imbalance_volume_mwh: Decimal | None = None
    published_at: datetime | None = None

    @property
    def rounding_room(self) -> Decimal:
        """The most that the quantities' sum can differ from the stated QNIV, as each is printed to three places."""
        return HALF_THOUSANDTH * (len(self.actions) + 1)

    @property
    def total_mwh(self) -> Decimal:
        return sum((action.quantity_mwh for action in self.actions), ZERO)

    def why_partial(self, stated_elsewhere: Decimal | None = None) -> str | None:
        """Return why the set is partial, or None. `stated_elsewhere` is BM-025's QNIV, used if the set has none."""
        ranks = {action.rank for action in self.actions}
        if absent := max(ranks) - len(ranks):
            first = next(rank for rank in range(1, max(ranks)) if rank not in ranks)
            return f"{absent} of ranks 1 to {max(ranks)} are missing, from rank {first}"
        stated = stated_elsewhere if self.net_imbalance_volume_mwh is None else self.net_imbalance_volume_mwh
        if stated is None:
            return "it states no net imbalance volume, so its last ranks may be missing"
        if abs(self.total_mwh - stated) > self.rounding_room:
            return f"its quantities add up to {plain(self.total_mwh)} MWh, and it states a QNIV of {stated}"
        return None

    def acceptances(self) -> list[Acceptance]:
        """Return the actions as acceptances, without SEMO's tags. SEMO's rank numbers each one, and breaks ties."""
        copied = ("unit", "quantity_mwh", "price", "so_flag", "non_marginal_flag", "rank")
        return [
            Acceptance.model_validate(
                {name: getattr(action, name) for name in copied}
                | {"acceptance": action.rank}
                | ({"flagged_by": action.flagged_by} if action.flagged_by else {})
            )
            for action in self.actions
        ]


@dataclass(slots=True)
class FiveMinutePrice:
    """BM-025 for one period."""

    defaulted: bool | None = None
    price: Decimal | None = None
    net_imbalance_volume_mwh: Decimal | None = None
    marginal_energy_action_price: Decimal | None = None
    qpar_mwh: Decimal | None = None
    scarcity_price: Decimal | None = None
    backup_price: Decimal | None = None
    demand_control_mwh: Decimal | None = None
    short_term_reserve_mw: Decimal | None = None
    operating_reserve_requirement_mw: Decimal | None = None
    published_at: datetime | None = None

    @property
    def effective_price(self) -> Decimal | None:
        """The price that applied, which is the back-up price if the period was defaulted and has one."""
        return self.backup_price if self.defaulted and self.backup_price is not None else self.price

    def system(self) -> System:
        """Return the figures that are inputs to pricing, without SEMO's own results."""
        given = {name: getattr(self, name, None) for name in System.model_fields}
        given["demand_control"] = None if self.demand_control_mwh is None else self.demand_control_mwh > ZERO
        return System.model_validate({name: value for name, value in given.items() if value is not None})


@dataclass(slots=True)
class HalfHourPrice:
    """BM-026 for one half hour, or where there is none, the same figures from the cost report BM-095."""

    price: Decimal
    net_imbalance_volume_mwh: Decimal | None = None
    published_at: datetime | None = None
    report: HalfHourReport = "BM-026"


@dataclass(slots=True)
class ExchangeRate:
    """BM-084 for one trading day."""

    gbp_to_eur: Decimal
    published_at: datetime | None = None


@dataclass(slots=True)
class Forecast:
    """BM-014 for one half hour, in MW."""

    demand_mw: Decimal
    physical_notifications_mw: Decimal
    interconnector_mw: Decimal
    renewable_mw: Decimal
    published_at: datetime | None = None


@dataclass(slots=True)
class Published:
    """All that SEMO published under one start time."""

    ranked_set: RankedSet | None = None
    five_minute: FiveMinutePrice | None = None
    half_hour: HalfHourPrice | None = None
    exchange_rate: ExchangeRate | None = None
    """The day's rate, which is kept under the start of its trading day."""
    forecast: Forecast | None = None

    def why_partial(self) -> str | None:
        stated = self.five_minute.net_imbalance_volume_mwh if self.five_minute else None
        return self.ranked_set.why_partial(stated) if self.ranked_set else None
