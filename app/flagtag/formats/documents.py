"""The kinds of JSON document, and how to recognise each.

A faulty document must be recognised too, so that its fault can be reported.
"""

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import Any

from flagtag.market.document import PARTS, PeriodDocument


@dataclass(frozen=True)
class DocumentKind:
    title: str
    is_one: Callable[[dict[str, Any]], bool]
    words: str
    """A pattern that finds one in text that cannot be parsed."""
    route: str
    large_field: str | None = None
    """A file that mentions this field may hold documents as large as a table."""


def _is_dispatch(data: dict[str, Any]) -> bool:
    """Recognise a dispatch document by its `end`, or by units with `fpn` or `instructions`. No other kind has these."""
    if not isinstance(units := data.get("units"), list) or "id" in data:
        return False
    has_fields = bool(units) and isinstance(units[0], dict) and not units[0].keys().isdisjoint(("fpn", "instructions"))
    return has_fields or data.keys() == {"start", "end", "units"}


def _is_run(data: dict[str, Any]) -> bool:
    return "intervals" in data and ("run_at" in data or "run_type" in data or len(data) == 1)


def _is_standing_data(data: dict[str, Any]) -> bool:
    """Recognise standing data. It must have a list of units, since a row of a table can have `standing_from` too."""
    if not isinstance(units := data.get("units"), list) or "id" in data:
        return False
    return "standing_from" in data or (
        "constraints" in data and "start" not in data and "output_mw" not in str(units[:1])
    )


def _is_period(data: dict[str, Any]) -> bool:
    """Recognise a period document, even with misspelt keys. Other JSON can have a `start` or a `system` too."""
    if data.keys() <= PeriodDocument.model_fields.keys():
        return "start" in data or any(isinstance(value, list | dict) for value in data.values())
    parts = (name for name, value in islice(data.items(), 20) if isinstance(value, list | dict))
    has_start = get_close_matches("start", [name[:20].casefold() for name in islice(data, 20)], 1, 0.6)
    return bool(has_start) and any(get_close_matches(name[:20].casefold(), PARTS, 1, 0.8) for name in parts)


DISPATCH = DocumentKind(
    "dispatch documents",
    _is_dispatch,
    r"""(instructions|fpn)["']\s*:\s*\[""",
    "/v1/accepted-quantities",
    "instructions",
)
RUN = DocumentKind("runs", _is_run, r"""intervals["']\s*:\s*\[""", "/v1/schedule-runs", "intervals")
STANDING_DATA = DocumentKind("standing data", _is_standing_data, "standing_from", "/v1/standing-data")
PERIOD = DocumentKind(
    "period documents",
    _is_period,
    r"""acceptances["']\s*:\s*\[|(schedule|system)["']\s*:\s*\{\s*["'](units|run_at|backup)""",
    "/v1/periods",
)
KINDS = DISPATCH, RUN, STANDING_DATA, PERIOD


def kind_of(data: object) -> DocumentKind | None:
    return next((kind for kind in KINDS if kind.is_one(data)), None) if isinstance(data, dict) and data else None
