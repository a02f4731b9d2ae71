"""A client for a running service."""

import time
import warnings
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any, Self
from urllib.parse import quote
from uuid import uuid4

import httpx

from flagtag import __version__
from flagtag.formats.collection import Collection
from flagtag.formats.tables.table import ReadOptions
from flagtag.frames.building import Backend, FrameMaker, columns_of
from flagtag.frames.calling import Caller, Reply, ServiceError
from flagtag.frames.inputs import plain, sources_of
from flagtag.frames.verbs import ReadingWarning, warned_notes
from flagtag.market.errors import InputError
from flagtag.market.exact_json import dumps, dumps_lines
from flagtag.market.published import Published
from flagtag.pricing.impacts import Impact
from flagtag.services.files.file_parts import own_document
from flagtag.services.files.file_runs import FileRunBook
from flagtag.services.history.half_hours import SettlementChange
from flagtag.services.history.impacts import ConstraintImpact
from flagtag.services.history.names import KnownName
from flagtag.services.history.prices import StoredHalfHour
from flagtag.services.history.trading_days import DayListing
from flagtag.services.semo.series import PublishedHalfHour, PublishedPrice
from flagtag.store.action_history import ActionRow
from flagtag.store.action_summaries import ActionSummary
from flagtag.store.activity import ActivityRow
from flagtag.store.flag_history import FlagRow
from flagtag.store.flag_summaries import ConstraintSummary, UnitSummary
from flagtag.store.holds import HeldRecord
from flagtag.store.records import PriceRow, RevisionRow
from flagtag.store.spells import Spell

_PAGE = 5000
Start = str | datetime


def _named(given: dict[str, Any]) -> dict[str, Any]:
    """`from_` stands for `from`, which Python keeps for itself."""
    return {name.rstrip("_"): plain(value) for name, value in given.items() if value is not None}


def _period(start: Start) -> str:
    return f"v1/periods/{quote(plain(start), safe=':')}"


def _half_hour(start: Start) -> str:
    return f"v1/settlement-prices/{quote(plain(start), safe=':')}"


def _only_if(seen: str | Reply | None) -> dict[str, str]:
    """Return the If-Match header for an ETag, or for the reply that has it."""
    if seen is None:
        return {}
    if not (tag := seen if isinstance(seen, str) else getattr(seen, "etag", None)):
        raise InputError("if_match must be an ETag, or a reply of `period`, `inputs` or `trading_day`")
    return {"If-Match": tag}


def _day(day: str | date) -> str:
    return f"v1/trading-days/{quote(plain(day), safe='')}"


def _warn_of_what_is_left_out(coverage: dict[str, Any] | None, stacklevel: int) -> None:
    """Warn if stored data is left out, since a DataFrame has no place for what it covers."""
    if coverage and coverage["left_out"].keys() - {"empty"}:
        warnings.warn(" ".join(coverage["explanation"]), ReadingWarning, stacklevel=stacklevel)


class Client:
    """Lists come whole, as DataFrames. Everything else is the reply's JSON, with numbers as exact decimals."""

    def __init__(
        self,
        url: str,
        key: str | None = None,
        *,
        backend: Backend = "pandas",
        exact: bool = False,
        timeout: float = 120,
        retries: int = 5,
    ) -> None:
        if not url.startswith(("http://", "https://")):
            raise InputError(f"the service's address must begin with http:// or https://, and is {url!r}")
        headers = {"User-Agent": f"flagtag/{__version__}"} | ({"Authorization": f"Bearer {key}"} if key else {})
        self._http = httpx.Client(base_url=url, headers=headers)
        self._make, self._call = FrameMaker(backend, exact), Caller(self._http, timeout, retries)
        self.cursor: str | None = None
        """Where the last call to either feed ended. The other feed refuses it."""
        self.changes_cursor: str | None = None
        """Where the last call of `changes` ended. Pass it to the next."""
        self.settlement_changes_cursor: str | None = None
        """Where the last call of `settlement_changes` ended. Pass it to the next."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def _pages(self, path: str, filters: dict[str, Any]) -> Iterator[Any]:
        query = {"limit": _PAGE} | _named(filters)
        while True:
            yield (page := self._call("GET", path, query, expect="items"))
            if page["next"] is None:
                return
            query = {name: value for name, value in query.items() if name not in ("wait", "from_now")}
            query["cursor"] = page["next"]

    def _list(self, path: str, row_type: type, filters: dict[str, Any]) -> Any:
        self._make.require_libraries()
        return self._make(columns_of(row_type), (row for page in self._pages(path, filters) for row in page["items"]))

    def _feed(self, path: str, row_type: type, filters: dict[str, Any]) -> tuple[Any, str]:
        pages = list(self._pages(path, filters))
        rows = self._make(columns_of(row_type), (row for page in pages for row in page["items"]))
        self.cursor = cursor = pages[-1]["cursor"]
        return rows, cursor

    def prices(self, **filters: Any) -> Any:
        """Five-minute prices. Filters are the route's: `trading_day`, `from_`, `to`, `as_of`."""
        return self._list("v1/prices", PriceRow, filters)

    def settlement_prices(self, **filters: Any) -> Any:
        return self._list("v1/settlement-prices", StoredHalfHour, filters)

    def published_prices(self, **filters: Any) -> Any:
        """SEMO's own five-minute prices, as imported."""
        return self._list("v1/published/prices", PublishedPrice, filters)

    def published_settlement_prices(self, **filters: Any) -> Any:
        return self._list("v1/published/settlement-prices", PublishedHalfHour, filters)

    def _covered_list(self, path: str, row_type: type, filters: dict[str, Any]) -> Any:
        self._make.require_libraries()
        pages, columns = list(self._pages(path, filters)), columns_of(row_type, "bucket")
        _warn_of_what_is_left_out(pages[0].get("coverage"), stacklevel=4)
        if bucket := filters.get("bucket"):
            columns["bucket"] = str if bucket == "time_of_day" else date
        return self._make(columns, (row for page in pages for row in page["items"]))

    def impacts(self, trading_day: str | date | None = None, *, job: bool = False, **filters: Any) -> Any:
        """What each constraint did to the prices of a range.

        Over 92 days needs a `bucket`, or else `job` and the operate role.
        """
        if not job:
            return self._covered_list("v1/impacts", ConstraintImpact, filters | {"trading_day": trading_day})
        self._make.require_libraries()
        report = self.replay(trading_day, impacts=True, **filters)
        _warn_of_what_is_left_out(report.get("coverage"), stacklevel=3)
        return self._make(columns_of(ConstraintImpact, "bucket"), report["impacts"])

    def flag_summary(self, by: str = "unit", **filters: Any) -> Any:
        """Counts of flags by `unit` or by `constraint`. It takes `bucket`, and the filters of `flags`."""
        row_type = ConstraintSummary if by == "constraint" else UnitSummary
        return self._covered_list("v1/flags/summary", row_type, filters | {"by": by})

    def constraint_spells(self, **filters: Any) -> Any:
        """Each unbroken run of periods in which a constraint bound. It takes `constraint` and `source`."""
        return self._covered_list("v1/constraint-spells", Spell, filters)

    def actions(self, **filters: Any) -> Any:
        """Ranked actions, ours and SEMO's. It takes `unit`, `constraint` and `source`."""
        return self._covered_list("v1/actions", ActionRow, filters)

    def action_summary(self, by: str = "unit", **filters: Any) -> Any:
        """Volumes by `unit` or by `constraint`. It takes `bucket`, and the filters of `actions`."""
        return self._covered_list("v1/actions/summary", ActionSummary, filters | {"by": by})

    def coverage(self, **filters: Any) -> Any:
        """How many periods of a range have a price, and what is stored for the others."""
        return self._call("GET", "v1/coverage", _named(filters), expect="covered")

    def period_impacts(self, start: Start, **filters: Any) -> Any:
        return self._list(f"{_period(start)}/impacts", Impact, filters)

    def flags(self, **filters: Any) -> Any:
        """Flag history. It also takes `unit`, `constraint`, `flag` and `source`."""
        self._make.require_libraries()
        described = {row["name"]: row["description"] for page in self._pages("v1/units", {}) for row in page["items"]}
        rows = (row for page in self._pages("v1/flags", filters) for row in page["items"])
        with_names = (row | {"description": described.get(row["unit"])} for row in rows)
        return self._make(columns_of(FlagRow) | {"description": str}, with_names)

    def units(self, search: str | None = None) -> Any:
        """The stored units, with their plants' names. `search` looks through the whole directory."""
        return self._list("v1/units", KnownName, {"search": search})

    def constraints(self, search: str | None = None) -> Any:
        return self._list("v1/constraints", KnownName, {"search": search})

    def changes(self, cursor: str | None = None, **filters: Any) -> Any:
        """Every revision since `cursor`. With `wait=SECONDS` it waits for the first."""
        rows, self.changes_cursor = self._feed("v1/changes", RevisionRow, filters | {"cursor": cursor})
        return rows

    def settlement_changes(self, cursor: str | None = None, **filters: Any) -> Any:
        """Every change to a half hour since `cursor`."""
        query = filters | {"cursor": cursor}
        rows, self.settlement_changes_cursor = self._feed("v1/settlement-changes", SettlementChange, query)
        return rows

    def period(self, start: Start, **filters: Any) -> Any:
        """One period's whole result. It takes `revision` and `as_of`."""
        return self._call("GET", _period(start), _named(filters), expect="price")

    def trading_day(self, day: str | date, **filters: Any) -> Any:
        """One day's prices and gaps, and whether it is closed. It takes `as_of`."""
        return self._call("GET", _day(day), _named(filters), expect="trading_day")

    def inputs(self, start: Start, **filters: Any) -> Any:
        """The period document behind a result. It takes `revision`, `as_of` and `with_held`."""
        return self._call("GET", f"{_period(start)}/inputs", _named(filters), expect="start")

    def trading_days(self, **filters: Any) -> Any:
        """The days that are stored or closed, each with its digest."""
        return self._list("v1/trading-days", DayListing, filters)

    def half_hour(self, start: Start, **filters: Any) -> Any:
        """One half hour, with its periods and each change to it. It takes `as_of`."""
        return self._call("GET", _half_hour(start), _named(filters), expect="history")

    def statement(self, start: Start, **filters: Any) -> Any:
        """All that a half hour's price follows from. It takes `as_of`."""
        return self._call("GET", f"{_half_hour(start)}/statement", _named(filters), expect="history")

    def activity(self, **filters: Any) -> Any:
        """Who did what, and why. It takes a range of trading days, `sender` and `action`."""
        return self._list("v1/activity", ActivityRow, filters)

    def held_records(self, **filters: Any) -> Any:
        """What came for closed days and is not yet published, and who sent it."""
        return self._list("v1/held-records", HeldRecord, filters)

    def submit(self, *inputs: Any, reason: str | None = None, **reading: Any) -> Any:
        """Store and price your own documents, tables or DataFrames. Gives the receipts.

        Standing data, runs and periods go in that order, each all or nothing.
        """
        with Collection(ReadOptions.read(**reading)) as collection:
            collection.read(list(sources_of(inputs)))
            documents, book = [], FileRunBook(collection, is_whole=False)
            for files in collection.periods():
                if files.published != Published():
                    raise InputError("submit takes your own periods; SEMO's reports go to `flagtag import`")
                if "units" in files.tables and "constraints" not in files.tables:
                    raise InputError(
                        "a table of units needs its table of constraints here, or no unit would be flagged"
                    )
                # One version of each part, so that sending it again is harmless.
                documents.append(own_document(files, book, collection.reading))
            if collection.names.entries():
                raise InputError("submit takes no names; tables of them, and SEMO's registers, go to `flagtag import`")
            if any(run.from_semo for run in book.runs):
                raise InputError("submit takes your own runs; SEMO's reports go to `flagtag import`")
            queries = {"schedule-runs": {"schedules_follow": True}} if any(each.schedule for each in documents) else {}
            why = _named({"reason": reason})
            replies = {
                route: self._call(
                    "POST", f"v1/{route}", queries.get(route, {}) | why, dumps_lines(each), expect="items"
                )
                for route, each in (
                    ("standing-data", collection.run_files.standing_data()),
                    ("schedule-runs", [book.lines(run).document() for run in book.runs]),
                    ("periods", documents),
                )
                if each
            }
            others = {route.replace("-", "_"): reply for route, reply in replies.items() if route != "periods"}
            return replies.get("periods", {}) | others | {"notes": warned_notes(collection)}

    def put_part(
        self, start: Start, part: str, content: Any, reason: str | None = None, *, if_match: str | Reply | None = None
    ) -> Any:
        """Replace a period's `schedule`, `acceptances` or `system` with `content`, its JSON. Gives its new result."""
        path, query = f"{_period(start)}/{quote(part, safe='')}", _named({"reason": reason})
        return self._call("PUT", path, query, dumps(content), expect="price", headers=_only_if(if_match))

    def withdraw(self, start: Start, part: str, reason: str, *, if_match: str | Reply | None = None) -> Any:
        """Take back a period's `schedule`, `acceptances` or `system`. Gives its new result."""
        path = f"{_period(start)}/{quote(part, safe='')}"
        return self._call("DELETE", path, {"reason": reason}, expect="price", headers=_only_if(if_match))

    def withdraw_run(self, run_id: int, reason: str) -> Any:
        """Take back a run. Gives the periods that fell back on another."""
        path = f"v1/schedule-runs/{quote(str(run_id), safe='')}"
        return self._call("DELETE", path, {"reason": reason}, expect="withdrawn")

    def withdraw_standing_data(self, version_id: int, reason: str) -> Any:
        """Take back a version of the standing data. Gives the count and range of the periods that still use it."""
        path = f"v1/standing-data/{quote(str(version_id), safe='')}"
        return self._call("DELETE", path, {"reason": reason}, expect="withdrawn")

    def close_day(self, day: str | date, reason: str, *, if_match: str | Reply | None = None) -> Any:
        """Close a trading day, for good. Gives the day, whose `missing` names its gaps."""
        path = f"{_day(day)}/closure"
        return self._call("PUT", path, {"reason": reason}, expect="trading_day", headers=_only_if(if_match))

    def replay(
        self,
        trading_day: str | date | None = None,
        *,
        wait: bool = True,
        idempotency_key: str | None = None,
        **request: Any,
    ) -> Any:
        """Run a replay, and give its report with every difference. `request` is as for the route."""
        return self._replay("v1/replays", _named({"trading_day": trading_day, **request}), wait, idempotency_key)

    def publish(self, replay_id: int, reason: str, *, wait: bool = True, idempotency_key: str | None = None) -> Any:
        """Publish exactly what a finished what-if showed. Gives the new replay's report."""
        route = f"v1/replays/{quote(str(replay_id), safe='')}/publication"
        return self._replay(route, {"reason": reason}, wait, idempotency_key)

    def _replay(self, route: str, request: dict[str, Any], wait: bool, key: str | None) -> Any:
        headers = {"Idempotency-Key": key or str(uuid4())}
        report = self._call("POST", route, body=dumps(request), expect="mode", headers=headers)
        if not wait:
            return report
        path = f"v1/replays/{report['id']}"
        while report["status"] in ("queued", "running"):
            time.sleep(0.2)
            report = self._call("GET", path, expect="mode")
        if report["status"] != "done":
            raise ServiceError(f"replay {report['id']} {report['status']}: {report['error'] or 'it did not finish'}")
        if cursor := report.pop("next"):
            report["differences"] += [
                row for page in self._pages(f"{path}/differences", {"cursor": cursor}) for row in page["items"]
            ]
            moves = (row for page in self._pages(f"{path}/half-hours", {}) for row in page["items"])
            report["half_hours"] = [row for row in moves if row["price_before"] != row["price_after"]]
        return report
