"""Ranked actions over time."""

from typing import Annotated

from fastapi import Query, Response

from flagtag.api.guards import READ, Service
from flagtag.api.replies import list_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV_WITH_COVERAGE
from flagtag.services.history import actions
from flagtag.services.history.actions import ActionsQuery, ActionSummaryQuery
from flagtag.services.history.coverage import CoveredPage
from flagtag.store.action_history import ActionRow
from flagtag.store.action_summaries import ActionSummary

router = new_router("Actions", dependencies=[READ])


@router.get("/v1/actions", response_model=CoveredPage[ActionRow], responses=CSV_WITH_COVERAGE)
def list_actions(runtime: Service, query: Annotated[ActionsQuery, Query()]) -> Response:
    """Each ranked action, ours and SEMO's, by period, source and rank. A name that was never stored is an error."""
    return list_reply(query, lambda page: actions.history(runtime, page), ActionRow, "actions")


@router.get("/v1/actions/summary", response_model=CoveredPage[ActionSummary], responses=CSV_WITH_COVERAGE)
def summarise_actions(runtime: Service, query: Annotated[ActionSummaryQuery, Query()]) -> Response:
    """The volumes offered, bid, flagged and in the price, by unit or by constraint."""
    return list_reply(query, lambda page: actions.summary(runtime, page), ActionSummary, f"actions-by-{query.by}")
