"""The currency and the unit that a workbook's number format shows."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from flagtag.formats.tables.currencies import CURRENCY, currencies_in

# Excel's built-in formats, which a workbook names only by id. Their currency is that of whichever computer opens it.
BUILT_IN = {"9": "0%", "10": "0.00%"} | dict.fromkeys(("5", "6", "7", "8", "42", "44"), "¤0")

_LONGEST = 1000  # Excel allows 255 characters.
_TOKEN = re.compile(
    r"""
    "(?P<quoted>[^"]*)"? | \\(?P<escaped>.) | \[\$(?P<symbol>[^\]-]*)[^\]]*\]
    | (?P<layout>\[[^\]]*\] | [_*]. | (?<=[0#?.])E[+-] | s\.0+)
    | (?P<digits>General | [0#?][0#?.,]*(?:/[0-9#?]+)? | @)
    | (?P<bare>.)
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_DATE_OR_TIME = re.compile(r"yy|dd|mm|hh|ss|h:", re.IGNORECASE)
_DECORATION = re.compile(r"[\s()+\-−–.,'▲▼\u200e\u200f]+")


class Shown(NamedTuple):
    currencies: tuple[str, ...]
    unit: str | None
    """Whatever else stands beside the number, such as `kWh`, `/MWh` or `%`."""


def _sections(code: str) -> list[list[tuple[str, str]]]:
    """Split a format into its sections of (kind, text) tokens: for positive numbers, negative ones, zero and text."""
    sections: list[list[tuple[str, str]]] = [[]]
    for token in _TOKEN.finditer(code[:_LONGEST]):
        if token["bare"] == ";":
            sections.append([])
        elif kind := token.lastgroup:
            sections[-1].append((kind, token[kind]))
    return sections


def _is_of_numbers(section: list[tuple[str, str]]) -> bool:
    """Return whether the section formats a number. Digits alone do not settle it: a time such as hh:00 has them too."""
    bare = "".join(text for kind, text in section if kind == "bare")
    return any(kind == "digits" for kind, _ in section) and not _DATE_OR_TIME.search(bare)


def _beside_the_number(section: list[tuple[str, str]]) -> str:
    text = "".join(" " if kind in ("digits", "layout") else text for kind, text in section)
    return unicodedata.normalize("NFKC", text)


def _unit(section: list[tuple[str, str]]) -> str:
    unit = _DECORATION.sub(" ", CURRENCY.sub(" ", _beside_the_number(section))).strip()
    # In these two cases the unit is not that of the stored number, so it must not pass for it.
    if "%" in unit and ("bare", "%") not in section:
        return f"{unit} as text"
    if unit and any(kind == "digits" and text.endswith(",") for kind, text in section):
        return f"{unit}, scaled by thousands"
    return unit


@lru_cache(maxsize=1024)
def shown_by(code: str) -> Shown | None:
    """Return the currencies and the unit that a format shows, or None if it shows neither or is for a date or time."""
    sections = list(filter(_is_of_numbers, _sections(code)))
    currencies = currencies_in(" ".join(map(_beside_the_number, sections)))
    unit = " or ".join(dict.fromkeys(filter(None, map(_unit, sections))))
    return Shown(tuple(currencies), unit or None) if currencies or unit else None
