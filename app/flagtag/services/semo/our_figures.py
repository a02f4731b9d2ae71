"""Our own figures for a period, in the one shape that reconciling and exporting take."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from flagtag.market.document import Part, System
from flagtag.market.published import Published
from flagtag.market.result import Pricing, RunUsed
from flagtag.market.rules import Rules
from flagtag.pricing.half_hours import PeriodPrice, period_price
from flagtag.services.files.pricing import Priced


@dataclass(slots=True)
class Ours:
    start: datetime
    pricing: Pricing
    rules: Rules
    system: System | None
    from_semo: Collection[Part]
    run: RunUsed | None
    chosen_rules: Collection[str] = ()
    """The parameters that a published replay set on purpose."""

    @property
    def is_indicative(self) -> bool:
        """Its flags are only a guide, so a difference from SEMO's figures says nothing of them."""
        return self.run is not None and self.run.indicative and "acceptances" not in self.from_semo

    @classmethod
    def of(cls, priced: Priced) -> "Ours":
        result = priced.result
        pricing = Pricing(*(getattr(result, name) for name in Pricing.__slots__))
        return cls(result.start, pricing, result.rules, priced.document.system, priced.from_semo, result.run)

    def period_price(self) -> PeriodPrice:
        return period_price(self.start, self.pricing, self.rules)


Period = tuple[datetime, Ours | None, Published]
