"""Pages and cursors.

A cursor pins the time of its first page, so rows neither repeat nor drop. It also names its list and that list's
filters, because its place would silently skip rows of any other; and the last commit that it saw, in case that is lost.
"""

import base64
import binascii
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from hashlib import blake2b
from itertools import islice
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar

import msgspec
from pydantic import Field

from flagtag.market.calendar import Instant, iso, read_instant
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import about
from flagtag.market.validation import Strict
from flagtag.runtime.opening import Runtime
from flagtag.store import ledger, lost_history

MAX_PAGE = 10_000
Row = TypeVar("Row")
Position = Annotated[int, msgspec.Meta(ge=0, lt=2**31)]
"""A whole number in a cursor, small enough for Postgres."""
MAX_ID = 2**53 - 1
"""The highest id of a replay, a run or a version of the standing data. JavaScript reads numbers up to it exactly."""
Id = Annotated[int, msgspec.Meta(ge=0, le=MAX_ID)]

AnswerAsOf = Annotated[
    datetime, about("The time that this answer is as of. Pass it as `as_of` to get exactly this answer again.")
]


class AsOf(Strict):
    as_of: Instant | None = Field(None, description="Read the store as it stood at this time.")


class Paged(Strict):
    limit: int = Field(1000, ge=1, le=MAX_PAGE, description="The most rows to give in one page.")
    cursor: str | None = Field(None, max_length=1000, description="Where to go on from: the `next` of the page before.")
    format: Literal["json", "csv"] = Field("json", description="`csv` streams every row, and is not paged.")


class Listing(AsOf, Paged):
    pass


@dataclass(slots=True)
class Page(Generic[Row]):
    items: list[Row]
    next: Annotated[
        str | None,
        about("The cursor for the next page. Pass it as `cursor`, with the same filters. Null on the last page."),
    ]
    as_of: AnswerAsOf


def write_cursor(*values: object) -> str:
    return base64.urlsafe_b64encode(msgspec.json.encode(values)).decode().rstrip("=")


def read_cursor(cursor: str, shape: Any) -> Any:
    """Return the values in a cursor. `shape` is their tuple type."""

    def checked(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(checked, value))
        if isinstance(value, str) and "\0" in value:
            raise ValueError
        return read_instant(value) if isinstance(value, datetime) else value

    try:
        return checked(msgspec.json.decode(base64.urlsafe_b64decode(cursor + "=="), type=shape))
    except (binascii.Error, ValueError, msgspec.DecodeError):
        raise InputError(Problem("is not a cursor that this list gave", "cursor")) from None


def _scope(name: str, query: Paged) -> str:
    filters = query.model_dump(exclude={*Listing.model_fields}, exclude_defaults=True)
    return blake2b(dumps([name, sorted(filters.items())]), digest_size=6).hexdigest()


class Resumed(NamedTuple):
    """What a list's cursor holds. With no cursor, each field is None."""

    as_of: datetime | None = None
    after: Any = None
    rests_on: datetime | None = None
    """The stamp of the last commit at or before `as_of`."""


def resume(name: str, query: Paged, place: Any) -> Resumed:
    """Read the query's cursor, whose place has the type `place`.

    Raise InputError unless the list called `name` gave the cursor, under the same filters.
    """
    if not query.cursor:
        return Resumed()
    try:
        as_of, after, scope, rests_on = read_cursor(query.cursor, tuple[datetime, place, str, datetime | None])
    except InputError:  # Up to version 0.3.0, a cursor named neither its list nor its commit.
        return Resumed(*read_cursor(query.cursor, tuple[datetime, place]))
    if scope != _scope(name, query):
        raise InputError(Problem("was given by another list, or under other filters; send those again", "cursor"))
    return Resumed(as_of, after, rests_on)


def take(name: str, query: Paged, rows: Iterable[tuple[Any, Row]], snapshot: ledger.Snapshot) -> Page[Row]:
    """Make a page from (place, row) pairs. One more than the limit is read, to know whether the list goes on."""
    found, as_of, more = list(islice(rows, (limit := query.limit) + 1)), snapshot.as_of or ledger.BEFORE_ALL, None
    if len(found) > limit:
        rests_on = lost_history.last_commit(snapshot.connection, as_of)
        more = write_cursor(as_of, found[limit - 1][0], _scope(name, query), rests_on)
    return Page([row for _, row in found[:limit]], more, as_of)


def page(
    runtime: Runtime,
    name: str,
    query: Listing,
    place: Any,
    rows: Callable[[ledger.Snapshot, Any], Iterable[tuple[Any, Row]]],
    deadlines: ledger.Deadlines = None,
) -> Page[Row]:
    """Return one page of the list called `name`. Cursors hold that name, so it must not change between releases.

    `rows` is called with a snapshot and the place to go on from, or None for the first page. `place` is the type of
    such a place.
    """
    pinned, after, rests_on = resume(name, query, place)
    if pinned and query.as_of and query.as_of < pinned:
        raise InputError(Problem(f"is of the store as of {iso(pinned)}, which is later than as_of", "cursor"))
    with ledger.read(runtime.database, pinned or query.as_of, deadlines, rests_on) as snapshot:
        # A cursor of version 0.3.0 or before names no commit, and may be from a history that went further.
        if pinned and snapshot.as_of != pinned:
            lost_history.require_commit(snapshot.connection, pinned)
        return take(name, query, rows(snapshot, after), snapshot)


Query = TypeVar("Query", bound=Paged)


def every_row(first: Page[Row], query: Query, fetch: Callable[[Query], Page[Row]]) -> Iterator[Row]:
    """Yield the rows of all pages from `first` on.

    One page is in memory at a time, and no connection is held between pages.
    """
    current = first
    while True:
        yield from current.items
        if current.next is None:
            return
        current = fetch(query.model_copy(update={"cursor": current.next}))
