"""Flag history."""

from typing import Annotated

from fastapi import Query, Response

from flagtag.api.guards import READ, Service
from flagtag.api.replies import json_reply, list_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, CSV_WITH_COVERAGE
from flagtag.services.history import flags
from flagtag.services.history.coverage import CoveredPage
from flagtag.services.history.flags import (
    FlagMap,
    FlagSummaryQuery,
    HistoryQuery,
    LatestFlags,
    LatestQuery,
    MapQuery,
    SpellsQuery,
)
from flagtag.services.history.names import KnownName, NamesQuery, names
from flagtag.services.history.paging import Page
from flagtag.store.flag_history import FlagRow
from flagtag.store.flag_summaries import ConstraintSummary, UnitSummary
from flagtag.store.spells import Spell

router = new_router("Flags", dependencies=[READ])


@router.get("/v1/flags", response_model=Page[FlagRow], responses=CSV)
def list_flags(runtime: Service, query: Annotated[HistoryQuery, Query()]) -> Response:
    """Each unit's flags in each period, with the reasons. A name that was never stored is an error."""
    return list_reply(query, lambda page: flags.history(runtime, page), FlagRow, "flags")


@router.get(
    "/v1/flags/summary", response_model=CoveredPage[UnitSummary | ConstraintSummary], responses=CSV_WITH_COVERAGE
)
def summarise_flags(runtime: Service, query: Annotated[FlagSummaryQuery, Query()]) -> Response:
    """Summarise flags by unit or by constraint.

    A unit's row says how often it was flagged, by what, and how often it set the price. A constraint's row says how
    long it bound.
    """
    kind = UnitSummary if query.by == "unit" else ConstraintSummary
    return list_reply(query, lambda page: flags.summary(runtime, page), kind, f"flags-by-{query.by}")


@router.get("/v1/constraint-spells", response_model=CoveredPage[Spell], responses=CSV_WITH_COVERAGE)
def list_constraint_spells(runtime: Service, query: Annotated[SpellsQuery, Query()]) -> Response:
    """Each unbroken run of periods in which a constraint was binding or breached, in order of start."""
    return list_reply(query, lambda page: flags.constraint_spells(runtime, page), Spell, "constraint-spells")


@router.get("/v1/flags/latest", response_model=LatestFlags)
def get_latest_flags(runtime: Service, query: Annotated[LatestQuery, Query()]) -> Response:
    """The last trading day that has flags, so that a page can open where there is data."""
    return json_reply(flags.latest(runtime, query))


@router.get("/v1/flags/map", response_model=FlagMap)
def map_flags(runtime: Service, query: Annotated[MapQuery, Query()]) -> Response:
    """A whole day's flags in compact form, one line for each unit."""
    return json_reply(flags.day_map(runtime, query))


@router.get("/v1/units", response_model=Page[KnownName], responses=CSV)
def list_units(runtime: Service, query: Annotated[NamesQuery, Query()]) -> Response:
    """Every unit ever stored, with its plant's name where that is known."""
    return list_reply(query, lambda page: names(runtime, "unit", page), KnownName, "units")


@router.get("/v1/constraints", response_model=Page[KnownName], responses=CSV)
def list_constraints(runtime: Service, query: Annotated[NamesQuery, Query()]) -> Response:
    """Every constraint ever stored, with what it means where that is known."""
    return list_reply(query, lambda page: names(runtime, "constraint", page), KnownName, "constraints")
