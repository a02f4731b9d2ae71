"""What can go wrong with the database itself."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
import sqlalchemy.exc

from flagtag.market.errors import SetupError


class StoreError(SetupError):
    """The database cannot be used, and the message says what to do."""


class BusyError(StoreError):
    """Another writer is in the way. Nothing was stored, and the same request can be made again."""


class SilenceError(StoreError):
    """Postgres gave up on this process's transaction."""


class BehindError(StoreError):
    """This standby does not yet have a commit that the request rests on."""


class OutcomeUnknownError(StoreError):
    """The database was lost once a write may have committed."""


class ReadOnlyError(StoreError):
    """This server takes no writes."""


class UnconfirmedError(StoreError):
    """A commit would wait for a synchronous standby that is away, so the write was not begun."""


READ_ONLY = "the database is read-only; connect to the primary, with default_transaction_read_only off"
UNAVAILABLE = (
    BusyError,
    OutcomeUnknownError,
    ReadOnlyError,
    SilenceError,
    UnconfirmedError,
    psycopg.OperationalError,
    psycopg.InterfaceError,
    sqlalchemy.exc.OperationalError,
    sqlalchemy.exc.InterfaceError,
    sqlalchemy.exc.TimeoutError,
)
"""Errors that mean "try again later" and say nothing about the request."""


@contextmanager
def after_storing() -> Iterator[None]:
    """Wrap the reads that make a write's reply, so that their failure cannot pass for a refusal of the write."""
    try:
        yield
    except UNAVAILABLE as error:
        cause = "the request was carried out, and the database was lost before its reply could be read"
        raise OutcomeUnknownError(f"{cause} ({first_line(error)})") from None


def is_deadlock(error: Exception) -> bool:
    return isinstance(getattr(error, "orig", error), psycopg.errors.DeadlockDetected)


def first_line(error: Exception) -> str:
    """Return the first line of the driver's message, without the statement or its parameters.

    Where several hosts were tried, give each one's cause, since the first line has only the last host's.
    """
    said = str(getattr(error, "orig", None) or error).strip()
    return "; ".join(re.findall(r"^- (host: .*)", said, re.MULTILINE)) or said.partition("\n")[0]


def with_cure(error: Exception) -> StoreError | None:
    """Translate a driver's error into one that tells the operator what to do. Return None if there is no advice."""
    match getattr(error, "orig", error):
        case psycopg.errors.LockNotAvailable():
            return BusyError("another session holds a lock that this needs; nothing was stored, so try again")
        case psycopg.errors.IdleInTransactionSessionTimeout():
            return SilenceError(
                "this process was silent for longer than FLAGTAG_WORKER_TIMEOUT_SECONDS, "
                "so Postgres rolled its work back; nothing was stored, so try again"
            )
        case psycopg.errors.InsufficientPrivilege():
            return StoreError(
                f"{first_line(error)}; connect as the role that owns flagtag's tables, or have it GRANT this role "
                "SELECT, INSERT, UPDATE and DELETE on them and USAGE on their sequences"
            )
        case psycopg.errors.ReadOnlySqlTransaction():
            return ReadOnlyError(READ_ONLY)
    return None
