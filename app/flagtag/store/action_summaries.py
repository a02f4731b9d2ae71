"""Sums of actions' volumes, by unit and by constraint."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import Annotated, cast

from flagtag.market.buckets import Bucket, BucketLabel, time_of_day
from flagtag.market.directory import NameKind
from flagtag.market.numbers import Figure, about, plain
from flagtag.pricing.actions import SO_TRADE_RULE
from flagtag.store.action_history import ActionFilter, ActionRow, ActionSource, ActionSourceField, read_actions
from flagtag.store.ledger import Snapshot
from flagtag.store.tallies import Entry, Tallies, Total


@dataclass(slots=True)
class ActionSummary:
    """The volumes of one unit's actions, of those that one constraint flagged, or of those that are both.

    Volumes are unsigned. An action counts in full for each constraint that flagged it, so constraints do not add up.
    """

    unit: Annotated[str | None, about("Null for all units together.")]
    constraint: Annotated[str | None, about("Null for all of the unit's actions, flagged or not.")]
    source: ActionSourceField
    periods: Annotated[int, about("The number of periods that have any of these actions.")]
    actions: int
    offer_mwh: Figure
    bid_mwh: Figure
    so_flagged_mwh: Annotated[Figure, about("The offers and bids that have a system operator (SO) flag of 0.")]
    unnamed_flagged_mwh: Annotated[Figure, about("The part of `so_flagged_mwh` whose flags name no cause.")]
    so_trade_flagged_mwh: Annotated[Figure, about("The part that was flagged as trades between system operators.")]
    price_setting_mwh: Annotated[Figure | None, about("The volume in the price. Null if no period's tags can tell.")]
    periods_in_price: Annotated[int | None, about("The number of periods with some of that volume.")]
    periods_without_tags: Annotated[
        int, about("The number of `periods` in which SEMO's file lacks an action's tags, so that the two may be short.")
    ]
    bucket: BucketLabel


def _constraints_of(action: ActionRow) -> set[str]:
    return set(action.flagged_by) - {SO_TRADE_RULE} if action.so_flag == 0 else set()


def _amounts(actions: list[ActionRow]) -> Iterator[tuple[str, int | Decimal]]:
    """Yield what one period's actions add to their subject."""
    yield from (("periods", 1), ("actions", len(actions)))
    for action in actions:
        volume = abs(action.quantity_mwh)
        yield "offer_mwh" if action.quantity_mwh > 0 else "bid_mwh", volume
        if action.so_flag == 0:
            yield "so_flagged_mwh", volume
            if not action.flagged_by:
                yield "unnamed_flagged_mwh", volume
            if SO_TRADE_RULE in action.flagged_by:
                yield "so_trade_flagged_mwh", volume
    if in_price := [action.price_setting_mwh for action in actions if action.price_setting_mwh]:
        yield from (("periods_in_price", 1), ("price_setting_mwh", sum(in_price)))
    if any(action.price_setting_mwh is None for action in actions):
        yield "periods_without_tags", 1


def _entries(snapshot: Snapshot, start: datetime, end: datetime, by: str) -> Iterator[Entry]:
    """A subject is a unit, a constraint and a source. Of the first two, one that the tally is not `by` is empty."""
    for (at, source), ranked_set in groupby(read_actions(snapshot, start, end), attrgetter("start", "source")):
        by_subject, time = defaultdict(list), time_of_day(at)
        for action in ranked_set:
            unit = "" if by == "constraint" else action.unit
            for constraint in [""] if by == "unit" else _constraints_of(action):
                by_subject[f"{unit}\t{constraint}\t{source}"].append(action)
        for subject, actions in by_subject.items():
            yield from ((time, subject, measure, amount) for measure, amount in _amounts(actions))


TALLIES = {by: Tallies(f"actions by {by}", partial(_entries, by=by)) for by in ("unit", "constraint", "both")}


def _summary(total: Total) -> ActionSummary:
    (unit, constraint, source), amounts = total.subject, total.amounts

    def volume(measure: str) -> Decimal:
        return plain(Decimal(amounts.get(measure, 0)))

    in_price, without_tags = amounts.get("periods_in_price", 0), amounts.get("periods_without_tags", 0)
    is_known = in_price or without_tags < amounts["periods"]
    return ActionSummary(
        unit=unit or None,
        constraint=constraint or None,
        source=cast(ActionSource, source),
        periods=amounts["periods"],
        actions=amounts["actions"],
        offer_mwh=volume("offer_mwh"),
        bid_mwh=volume("bid_mwh"),
        so_flagged_mwh=volume("so_flagged_mwh"),
        unnamed_flagged_mwh=volume("unnamed_flagged_mwh"),
        so_trade_flagged_mwh=volume("so_trade_flagged_mwh"),
        price_setting_mwh=volume("price_setting_mwh") if is_known else None,
        periods_in_price=in_price if is_known else None,
        periods_without_tags=without_tags,
        bucket=total.bucket,
    )


def groups(
    snapshot: Snapshot, wanted: ActionFilter, by: NameKind, bucket: Bucket | None, first_group: int
) -> Iterator[tuple[int, Iterable[ActionSummary]]]:
    """Yield the rows of a summary, grouped as `Tallies.groups` does."""
    tallies = TALLIES["both" if (wanted.constraint if by == "unit" else wanted.unit) else by]

    def is_wanted(subject: list[str]) -> bool:
        unit, constraint, source = subject
        return (
            wanted.unit in (None, unit) and wanted.constraint in (None, constraint) and wanted.source in (None, source)
        )

    for number, totals in tallies.groups(snapshot, (wanted.start, wanted.end), bucket, is_wanted, first_group):
        yield number, map(_summary, totals)
