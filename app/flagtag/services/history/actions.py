"""Ranked actions over time, and their sums."""

from collections.abc import Iterator
from datetime import datetime

from pydantic import Field

from flagtag.market.directory import NameKind
from flagtag.market.validation import Name
from flagtag.runtime.opening import Runtime
from flagtag.services.history.coverage import CoveredPage, of_actions, with_coverage
from flagtag.services.history.names import require_stored
from flagtag.services.history.paging import Listing, Position, page
from flagtag.services.history.ranges import Span
from flagtag.services.history.summaries import Groups, SummaryQuery, summary_page
from flagtag.store import action_history, action_summaries
from flagtag.store.action_history import ActionFilter, ActionRow, ActionSource, Place
from flagtag.store.action_summaries import ActionSummary
from flagtag.store.ledger import Snapshot


class ActionsQuery(Listing, Span):
    unit: Name | None = Field(None, description="Only this unit's actions.")
    constraint: Name | None = Field(None, description="Only actions that this constraint flagged.")
    source: ActionSource | None = Field(None, description="Only actions from this source.")


class ActionSummaryQuery(SummaryQuery, ActionsQuery):
    by: NameKind = Field("unit", description="Whether to give rows by unit or by constraint.")


def _filter(snapshot: Snapshot, query: ActionsQuery) -> ActionFilter:
    require_stored(snapshot, query.unit, query.constraint)
    return ActionFilter(*query.periods(), query.unit, query.constraint, query.source)


def history(runtime: Runtime, query: ActionsQuery) -> CoveredPage[ActionRow]:
    def rows(snapshot: Snapshot, after: Place | None) -> Iterator[tuple[Place, ActionRow]]:
        return action_history.action_rows(snapshot, _filter(snapshot, query), after)

    found = page(runtime, "actions", query, tuple[datetime, ActionSource, Position], rows)
    return with_coverage(runtime, found, query, of_actions(query.source))


def summary(runtime: Runtime, query: ActionSummaryQuery) -> CoveredPage[ActionSummary]:
    def groups(snapshot: Snapshot, first_group: int) -> Groups[ActionSummary]:
        return action_summaries.groups(snapshot, _filter(snapshot, query), query.by, query.bucket, first_group)

    return summary_page(runtime, "action summary", query, of_actions(query.source), groups)
