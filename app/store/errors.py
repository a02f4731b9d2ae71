"""What can go wrong with the database itself."""

import psycopg
import sqlalchemy.exc

from app.market.errors import SetupError


class StoreError(SetupError):
    """The database cannot be used, and the message says what to do."""


UNAVAILABLE = (
    psycopg.OperationalError,
    psycopg.InterfaceError,
    sqlalchemy.exc.OperationalError,
    sqlalchemy.exc.InterfaceError,
    sqlalchemy.exc.TimeoutError,
)
"""Errors that mean "try again later" and say nothing about the request."""


def is_deadlock(error: Exception) -> bool:
    return isinstance(getattr(error, "orig", error), psycopg.errors.DeadlockDetected)


def first_line(error: Exception) -> str:
    """The driver's own words, without the statement or its parameters."""
    return str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
