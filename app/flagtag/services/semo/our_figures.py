"""Our own figures for a period, in the one shape that reconciling and exporting take."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from flagtag.market.document import Part, System
from flagtag.market.result import Pricing
from flagtag.market.rules import Rules
from flagtag.pricing.half_hours import PeriodPrice
from flagtag.services.files.pricing import Priced
from flagtag.store import codec, periods
from flagtag.store.ledger import Snapshot


@dataclass(slots=True)
class Ours:
    start: datetime
    pricing: Pricing
    rules: Rules
    system: System | None
    from_semo: Collection[Part]

    @classmethod
    def of(cls, priced: Priced) -> "Ours":
        result = priced.result
        pricing = Pricing(*(getattr(result, name) for name in Pricing.__slots__))
        return cls(result.start, pricing, result.rules, priced.document.system, priced.from_semo)

    def period_price(self) -> PeriodPrice:
        own, per_period = self.pricing, self.rules.backup_per_period
        return PeriodPrice(self.start, own.status, own.price, own.net_imbalance_volume_mwh, per_period)


def stored_between(snapshot: Snapshot, start: datetime, end: datetime) -> list[Ours]:
    return [
        Ours(
            row.start,
            periods.pricing_of(row, codec.unpack_details(row.details)),
            codec.read_rules(row.rules),
            periods.system_of(row),
            row.from_semo,
        )
        for row in periods.with_pricing_parts(snapshot, start, end)
    ]
