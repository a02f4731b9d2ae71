"""The activity."""

from typing import Annotated

from fastapi import Query, Response

from flagtag.api.guards import READ, Service
from flagtag.api.replies import list_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV
from flagtag.services.history import activity
from flagtag.services.history.activity import ActivityQuery
from flagtag.services.history.paging import Page
from flagtag.store.activity import ActivityRow

router = new_router("Activity", dependencies=[READ])


@router.get("/v1/activity", response_model=Page[ActivityRow], responses=CSV)
def list_activity(runtime: Service, query: Annotated[ActivityQuery, Query()]) -> Response:
    """Every act, oldest first. A range picks the acts that touched its trading days, whenever they were done."""
    return list_reply(query, lambda page: activity.listing(runtime, page), ActivityRow, "activity")
