"""The errors for bad input, and helpers for wording their messages."""

import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

MAX_PROBLEMS = 20
_MAX_QUOTED, _NAMES_LISTED = 110, 4


@dataclass(frozen=True, slots=True)
class Problem:
    """One fault in some input."""

    cause: str
    field: str | None = None
    period: str | None = None
    place: str | None = None
    """The fault's place in the input, such as a file, a line or a row."""

    def __str__(self) -> str:
        parts = (self.place, self.period and f"period {self.period}", self.field, self.cause)
        return ": ".join(part for part in parts if part)


class InputError(ValueError):
    """Bad input. The API answers 422 and the command exits with 2."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = [Problem(p) if isinstance(p, str) else p for p in problems[:MAX_PROBLEMS]]
        unlisted = len(problems) - MAX_PROBLEMS
        text = "; ".join(map(str, self.problems))
        super().__init__(f"{text}; and {unlisted} more" if unlisted > 0 else text)

    def at(self, place: str) -> "InputError":
        """Return a copy of this error, with `place` put before each problem's own place."""
        return type(self)(
            *(Problem(p.cause, p.field, p.period, f"{place}, {p.place}" if p.place else place) for p in self.problems)
        )


class TooLargeError(InputError):
    """Input past a stated size limit. The API answers 413."""


class NotFoundError(InputError):
    """The thing asked for is not stored. The API answers 404."""


class ConflictError(InputError):
    """The request is well formed, but what is stored forbids it. The API answers 409."""


class StalePreviewError(ConflictError):
    """A preview no longer shows what publishing it would do."""


class ReusedKeyError(InputError):
    """An idempotency key came with another request than the one that it was first used for."""


class HistoryLostError(InputError):
    """The request rests on commits that a restore or a failover lost. The API answers 410."""


class StaleError(InputError):
    """The request rests on a state that has since changed. The API answers 412."""


class SetupError(RuntimeError):
    """The input is sound, but something that the work needs is not there. The message says what to do."""


def quoted(value: object) -> str:
    """Return a user's value in a short, printable form, for use in a message."""
    if isinstance(value, list | dict):
        return reprlib.repr(value)
    text = repr(value[: _MAX_QUOTED + 1]) if isinstance(value, str) else str(value)
    return text if len(text) <= _MAX_QUOTED else f"{text[:_MAX_QUOTED]}…"


def listed(names: Iterable[str]) -> str:
    *first, last = distinct = list(dict.fromkeys(names))
    if len(distinct) > _NAMES_LISTED:
        return f"{', '.join(distinct[: _NAMES_LISTED - 1])} and {len(distinct) - _NAMES_LISTED + 1} others"
    return f"{', '.join(first)} and {last}" if first else last


def near_matches(name: str, known: Iterable[str]) -> list[str]:
    by_folded = {candidate.casefold(): candidate for candidate in known}
    return [by_folded[match] for match in get_close_matches(name[:200].casefold(), by_folded, n=3)]


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, and offer the near matches."""
    names, text = sorted(set(known)), f"unknown {kind} {quoted(name)}"
    if near := near_matches(name, names):
        return f"{text}; did you mean {' or '.join(near)}?"
    if 0 < len(names) <= 20:
        return f"{text}; known: {', '.join(names)}"
    return text
