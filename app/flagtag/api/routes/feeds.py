"""The change feeds."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from flagtag.api.guards import READ, Service
from flagtag.api.replies import list_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV
from flagtag.api.waiting import CommitWatcher
from flagtag.services.history import feeds
from flagtag.services.history.feeds import Feed, FeedQuery, SettlementFeed
from flagtag.services.history.half_hours import SettlementChange
from flagtag.store.records import RevisionRow

router = new_router("Change feeds", dependencies=[READ])
Polled = Annotated[FeedQuery, Query()]


async def _once_there_is_news(request: Request, query: FeedQuery, fetch: Callable[[FeedQuery], Any]) -> Any:
    watcher: CommitWatcher = request.app.state.commits
    deadline = asyncio.get_running_loop().time() + (0 if query.as_of else query.wait)
    while True:
        async with watcher.reading:
            page = await run_in_threadpool(fetch, query)
        if page.items or page.next or not await watcher.moves_from(page.as_of, deadline):
            return page
        if await request.is_disconnected():
            return page
        query = query.model_copy(update={"cursor": page.cursor, "from_now": False})


@router.get("/v1/changes", response_model=Feed, responses=CSV)
async def list_changes(request: Request, runtime: Service, query: Polled) -> Response:
    """Every revision of every period, in the order of committing. Poll with `cursor` and miss none."""

    def fetch(page: FeedQuery) -> Feed:
        return feeds.changes(runtime, page)

    return list_reply(query, fetch, RevisionRow, "changes", await _once_there_is_news(request, query, fetch))


@router.get("/v1/settlement-changes", response_model=SettlementFeed, responses=CSV)
async def list_settlement_changes(request: Request, runtime: Service, query: Polled) -> Response:
    """Each half hour whose figures moved, or whose day was closed, in the order of committing. Poll with `cursor`."""

    def fetch(page: FeedQuery) -> SettlementFeed:
        return feeds.settlement_changes(runtime, page)

    first = await _once_there_is_news(request, query, fetch)
    return list_reply(query, fetch, SettlementChange, "settlement-changes", first)
