"""The dispatch data among some files: documents, users' tables and SEMO's reports."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any, get_args

from flagtag.formats.own import dispatch_tables
from flagtag.formats.semo import unit_reports
from flagtag.formats.tables.layout import Layout
from flagtag.formats.tables.sources import located
from flagtag.market.calendar import iso
from flagtag.market.dispatch import Code, Dispatch, DispatchUnit, Instruction
from flagtag.market.errors import InputError, Problem, quoted
from flagtag.market.validation import validated

LAYOUTS = (*dispatch_tables.LAYOUTS, *unit_reports.DISPATCH)
Notified = tuple[datetime, datetime, Decimal, Decimal]
FpnPoints = list[tuple[datetime, Decimal | None]]


def is_dispatch(data: object) -> bool:
    """Even a faulty one. No other document has an `end`, or units with these fields."""
    if not isinstance(data, dict) or not isinstance(units := data.get("units"), list) or "id" in data:
        return False
    has_fields = bool(units) and isinstance(units[0], dict) and not units[0].keys().isdisjoint(("fpn", "instructions"))
    return has_fields or data.keys() == {"start", "end", "units"}


def as_points(segments: Iterable[Notified]) -> FpnPoints:
    """Of segments in time order that do not overlap. A gap breaks the line."""
    points: FpnPoints = []
    for start, end, first, last in segments:
        points += [(start, None)] if points and points[-1][0] < start else []
        points += [(start, first), (end, last)]
    return points


@dataclass(slots=True)
class UnitRows:
    place: str
    offer_data: dict[str, Any] | None = None
    fpn: FpnPoints = field(default_factory=list)
    notified: dict[Notified, str] = field(default_factory=dict)
    own: list[Instruction] = field(default_factory=list)
    published: list[Instruction] = field(default_factory=list)

    @property
    def instructions(self) -> list[Instruction]:
        """The user's replace SEMO's of the same minute, so that a start-up can be given its profile."""
        replaced = {each.at.replace(second=0, microsecond=0) for each in self.own}
        return [each for each in self.published if each.at.replace(second=0, microsecond=0) not in replaced] + self.own

    def own_points(self) -> FpnPoints:
        """Only their order says which way a step goes, so rows that share a time must come in time order."""
        ordered = sorted(self.fpn, key=lambda point: point[0])
        shared = next((one[0] for one, other in pairwise(ordered) if one[0] == other[0] and one != other), None)
        if shared and ordered != self.fpn:
            cause = f"its FPN has two figures at {iso(shared)}; give one table, oldest first, if that is a step"
            raise InputError(Problem(cause, place=self.place))
        return ordered

    def notified_points(self) -> FpnPoints:
        segments = sorted(self.notified)
        for before, after in pairwise(segments):
            if after[0] < before[1]:
                cause = f"overlaps the notification from {iso(before[0])} at {self.notified[before]}"
                raise InputError(Problem(cause, place=self.notified[after]))
        return as_points(segments)


class DispatchFiles:
    def __init__(self) -> None:
        self.documents: list[Dispatch] = []
        self.units: dict[str, UnitRows] = {}

    def add_document(self, data: Any) -> None:
        self.documents.append(validated(Dispatch, data))

    def add_row(self, layout: Layout, place: str, row: str, values: dict[str, Any]) -> None:
        name = values.pop("unit")
        rows = self.units.get(name) or self.units.setdefault(name, UnitRows(place))
        with located(row):
            if layout is dispatch_tables.UNITS:
                validated(DispatchUnit, values | {"unit": name, "fpn": [], "instructions": []})
                if rows.offer_data not in (None, values):
                    raise InputError(f"disagrees with an earlier row for {quoted(name)}")
                rows.offer_data = values
            elif layout is dispatch_tables.FPN:
                rows.fpn.append((values["time"], values.get("fpn_mw")))
            elif layout is dispatch_tables.INSTRUCTIONS:
                rows.own.append(validated(Instruction, values))
            elif layout is unit_reports.BM023:
                if values["to"] <= values["from"]:
                    raise InputError(Problem("must be after StartTime", "column EndTime"))
                rows.notified[values["from"], values["to"], values["first_mw"], values["last_mw"]] = place
            else:
                code = values["code"] if values["code"] in get_args(Code) else "OTHER"
                rows.published.append(validated(Instruction, values | {"code": code}))

    def named(self, wanted: Collection[str]) -> dict[str, UnitRows]:
        """Those wanted; or else all with instructions, bands or an FPN of the user's own."""
        return {
            name: rows
            for name, rows in self.units.items()
            if (name in wanted if wanted else rows.own or rows.published or rows.fpn or rows.offer_data is not None)
        }
