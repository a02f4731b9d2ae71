"""Our stored figures, for reconciling and exporting."""

from datetime import datetime

from flagtag.market.rules import Rules
from flagtag.services.semo.our_figures import Ours
from flagtag.store import codec, periods
from flagtag.store.ledger import Snapshot


def stored_between(snapshot: Snapshot, start: datetime, end: datetime) -> list[Ours]:
    return [
        Ours(
            row.start,
            periods.pricing_of(row, details := codec.unpack_ranked(row.details)),
            codec.read_rules(row.rules),
            periods.system_of(row),
            row.from_semo,
            details.run,
            Rules.model_fields if row.rules_at else row.overrides,
        )
        for row in periods.with_pricing_parts(snapshot, start, end)
    ]
