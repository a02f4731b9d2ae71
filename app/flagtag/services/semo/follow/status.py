"""How recent SEMO's figures here are, and what following has found."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Annotated, Any

import msgspec
from sqlalchemy import Connection

from flagtag.market.calendar import PERIOD, trading_day
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import about
from flagtag.runtime.opening import Runtime
from flagtag.services.semo.reconcile.report import Mismatch, StaleRule
from flagtag.store import following, published
from flagtag.store.ledger import Snapshot

_LISTED = 100


@dataclass(slots=True)
class Findings:
    mismatches: list[Mismatch] = field(default_factory=list)
    stale_rules: list[StaleRule] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    """Files that were listed, and could not be taken. They are asked for again."""

    @classmethod
    def read(cls, stored: Any) -> "Findings":
        return msgspec.json.decode(dumps(stored), type=cls)


@dataclass(slots=True)
class Following:
    """What `flagtag follow` has done for this database."""

    running: bool
    since: date
    checked_at: Annotated[datetime | None, about("When the follower last finished asking SEMO without an error.")]
    error: Annotated[str | None, about("Why the follower's last try failed. Null if it did not.")]
    lag_seconds: Annotated[
        int | None,
        about(
            "Seconds since the newest period with a five-minute price of SEMO's (BM-025) ended. About "
            "1,000 to 1,400 is usual."
        ),
    ]
    mismatch_count: int
    mismatches: Annotated[list[Mismatch], about("The newest 100 mismatches.")]
    stale_rules: list[StaleRule]
    fault_count: Annotated[int, about("The number of files that SEMO listed, and that could not be taken.")]
    faults: Annotated[list[str], about("Why files could not be taken: up to 100 faults, from the newest days.")]


@dataclass(slots=True)
class PublishedStatus:
    newest_trading_day: Annotated[
        date | None, about("The last trading day with a five-minute or half-hour price of SEMO's.")
    ]
    newest_ranked_set_day: Annotated[
        date | None, about("The last trading day with a ranked set of SEMO's, whole or partial.")
    ]
    following: Annotated[
        Following | None, about("What `flagtag follow` has done. Null if it has never run on this database.")
    ]


def lag_seconds(connection: Connection) -> int | None:
    newest = published.newest(Snapshot(connection, None), "five_minute")
    return max(0, int((datetime.now(UTC) - newest - PERIOD).total_seconds())) if newest else None


def following_state(connection: Connection) -> Following | None:
    if (state := following.state(connection)) is None:
        return None
    days = list(map(Findings.read, following.findings(connection)))
    mismatches = [each for day in days for each in reversed(day.mismatches)]
    faults = [each for day in days for each in day.faults]
    return Following(
        running=following.is_followed(connection),
        since=state.since,
        checked_at=state.checked_at,
        error=state.error,
        lag_seconds=lag_seconds(connection),
        mismatch_count=len(mismatches),
        mismatches=mismatches[:_LISTED],
        # The earliest day's entry covers the rest.
        stale_rules=list({(each.parameter, each.theirs): each for day in days for each in day.stale_rules}.values()),
        fault_count=len(faults),
        faults=faults[:_LISTED],
    )


def status(runtime: Runtime) -> PublishedStatus:
    with runtime.database.reading() as connection:

        def newest_day(*reports: str) -> date | None:
            newest = (published.newest(Snapshot(connection, None), report) for report in reports)
            return max(map(trading_day, filter(None, newest)), default=None)

        return PublishedStatus(
            newest_day("five_minute", "half_hour"), newest_day("ranked_set"), following_state(connection)
        )
