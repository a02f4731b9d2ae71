"""The dispatch data among some files: documents, users' tables and SEMO's reports."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from flagtag.formats.reading import ReadDocument, Reading, ReadRow
from flagtag.formats.semo import unit_reports
from flagtag.formats.superseded import Superseded
from flagtag.market.calendar import MARKET_START, iso, trading_day
from flagtag.market.dispatch import Dispatch, DispatchUnit, Instruction
from flagtag.market.errors import InputError, Problem, quoted
from flagtag.market.numbers import shown
from flagtag.market.validation import validated

Notified = tuple[datetime, datetime, Decimal, Decimal]
FpnPoints = list[tuple[datetime, Decimal | None]]
_UNDATED = MARKET_START
"""A file that does not say when it was published gives way to any that does."""


def as_points(segments: Iterable[Notified]) -> FpnPoints:
    """Return segments as the points of one line, which a gap breaks. They must be in time order and not overlap."""
    points: FpnPoints = []
    for start, end, first, last in segments:
        points += [(start, None)] if points and points[-1][0] < start else []
        points += [(start, first), (end, last)]
    return points


def _minute(instruction: Instruction) -> datetime:
    return instruction.at.replace(second=0, microsecond=0)


def _times(instruction: Instruction) -> tuple[datetime, datetime]:
    return instruction.at, instruction.issued_at or instruction.at


def _content(instruction: Instruction) -> tuple[object, ...]:
    return instruction.at, instruction.code, instruction.mw, instruction.combination


def _not_replaced(rows: Iterable[Instruction], later: Iterable[Instruction]) -> list[Instruction]:
    """Return the rows that no `later` row replaces.

    A later row replaces the rows of its own minute, except those about a wind farm's other limit.
    """
    limits: dict[datetime, set[str | None]] = {}
    for each in later:
        limits.setdefault(_minute(each), set()).add(each.limit)

    def stands(row: Instruction) -> bool:
        others = limits.get(_minute(row))
        return others is None or (row.limit is not None and others.isdisjoint((None, row.limit)))

    return list(filter(stands, rows))


def _outside(segment: Notified, later: Notified) -> Iterator[Notified]:
    """Yield the parts of a notification that a later one does not cover."""
    start, end, first, last = segment

    def mw_at(moment: datetime) -> Decimal:
        return shown(
            first + (last - first) * Decimal((moment - start).total_seconds()) / Decimal((end - start).total_seconds())
        )

    if later[0] >= end or later[1] <= start:
        yield segment
        return
    if start < later[0]:
        yield start, later[0], first, mw_at(later[0])
    if later[1] < end:
        yield later[1], end, mw_at(later[1]), last


class Publication(NamedTuple):
    at: datetime
    whole_day: date | None
    file: str

    def is_replaced_by(self, later: "Publication", row: Instruction) -> bool:
        """Return whether `later` is a daily report that replaces this publication's `row`.

        A daily report's rows can run past its trading day, so only a report of the same day replaces them all.
        """
        if self.whole_day:
            return later.whole_day == self.whole_day
        return later.whole_day == trading_day(row.at) == row.at.date()


@dataclass(slots=True)
class UnitRows:
    unit: str
    place: str
    superseded: Superseded
    invented: bool = False
    offer_data: dict[str, Any] | None = None
    fpn: FpnPoints = field(default_factory=list)
    notified: dict[datetime, dict[Notified, str]] = field(default_factory=dict)
    """The segments of SEMO's physical notifications, each with its place, by the time of publication."""
    own: list[Instruction] = field(default_factory=list)
    published: dict[Publication, list[Instruction]] = field(default_factory=dict)

    def semos_instructions(self) -> list[Instruction]:
        """Return SEMO's instructions for the unit, without those that a later report replaces.

        A later report replaces the rows of each minute that it has. A later daily report replaces its whole day.
        """
        kept: list[Instruction] = []
        for report, rows in self.published.items():
            later = [each for each in self.published if each.at > report.at]
            standing = _not_replaced(rows, (row for each in later for row in self.published[each]))
            kept += [row for row in standing if not any(report.is_replaced_by(each, row) for each in later)]
        said = set(map(_content, kept))
        for report, rows in self.published.items():
            for row in rows:
                if _content(row) not in said:
                    self._note_loss(f"instruction at {iso(row.at)}", report.at, report.file)
        return kept

    def _note_loss(self, what: str, published_at: datetime, place: str) -> None:
        self.superseded.add(f"{self.unit}'s {what}", None if published_at == _UNDATED else published_at, place)

    def undecided_between(self) -> tuple[str, str] | None:
        """Return two files that give different rows for the same times, neither published later; or None."""
        seen: dict[object, tuple[str, set[object]]] = {}
        for report, rows in sorted(self.published.items(), key=lambda each: each[0].file):
            for times, group in groupby(sorted(rows, key=_times), _times):
                said: set[object] = {(row.code, row.mw, row.combination) for row in group}
                if (first := seen.setdefault((report.at, times), (report.file, said)))[1] != said:
                    return first[0], report.file
        return None

    def instructions(self) -> list[Instruction]:
        """Return SEMO's instructions and the user's.

        The user's replace SEMO's of the same minute, so that a start-up can be given its profile.
        """
        return _not_replaced(self.semos_instructions(), self.own) + self.own

    def own_points(self) -> FpnPoints:
        """Return the points of the user's own FPN, in time order.

        Two figures at one time are a step, and only their order says which way it goes. So an FPN with a step is
        refused unless its rows came in time order.
        """
        ordered = sorted(self.fpn, key=lambda point: point[0])
        shared = next((one[0] for one, other in pairwise(ordered) if one[0] == other[0] and one != other), None)
        if shared and ordered != self.fpn:
            cause = f"its FPN has two figures at {iso(shared)}; give one table, oldest first, if that is a step"
            raise InputError(Problem(cause, place=self.place))
        return ordered

    def notified_points(self) -> FpnPoints:
        """Return the FPN from SEMO's notifications. A later publication replaces an earlier where they overlap."""
        standing: list[Notified] = []
        for _, places in sorted(self.notified.items()):
            for before, after in pairwise(segments := sorted(places)):
                if after[0] < before[1]:
                    cause = f"overlaps the notification from {iso(before[0])} at {places[before]}"
                    raise InputError(Problem(cause, place=places[after]))
            if standing and segments[0][0] < max(each[1] for each in standing):
                for later in segments:
                    standing = [rest for each in standing for rest in _outside(each, later)]
            standing += segments
        whole = set(standing)
        for published_at, places in self.notified.items():
            for segment, place in places.items():
                if segment not in whole:
                    self._note_loss(f"notification from {iso(segment[0])}, or part of it", published_at, place)
        return as_points(sorted(standing))


class DispatchFiles:
    def __init__(self, reading: Reading, superseded: Superseded) -> None:
        self._reading, self._superseded = reading, superseded
        self.documents: list[Dispatch] = []
        self.units: dict[str, UnitRows] = {}

    def add_document(self, document: ReadDocument) -> None:
        self.documents.append(validated(Dispatch, document.data))

    def _unit_of(self, row: ReadRow) -> UnitRows:
        name = row.values.pop("unit")
        return self.units.get(name) or self.units.setdefault(name, UnitRows(name, row.place, self._superseded))

    def add_offer_data(self, row: ReadRow) -> None:
        is_invented = row.values.pop("invented", False)
        name = validated(DispatchUnit, row.values | {"fpn": [], "instructions": []}).unit
        if (rows := self._unit_of(row)).offer_data not in (None, row.values):
            raise InputError(f"disagrees with an earlier row for {quoted(name)}")
        rows.offer_data, rows.invented = row.values, rows.invented or is_invented

    def add_fpn_point(self, row: ReadRow) -> None:
        self._unit_of(row).fpn.append((row.values["time"], row.values.get("fpn_mw")))

    def add_own_instruction(self, row: ReadRow) -> None:
        self._unit_of(row).own.append(validated(Instruction, row.values))

    def add_semos_instruction(self, row: ReadRow) -> None:
        if row.values["code"] == "GOOP" and row.values.get("combination"):
            self._reading.warn(
                "the numbers may be wrong, since a GOOP's combination code, such as PUMP or PGEN, is not used; "
                "give each GOOP that matters as an instruction of your own, with its profile"
            )
        report = Publication(row.published_at or _UNDATED, row.table.whole_day, row.file)
        self._unit_of(row).published.setdefault(report, []).append(unit_reports.instruction(row.values))

    def add_notification(self, row: ReadRow) -> None:
        if (values := row.values)["to"] <= values["from"]:
            raise InputError(Problem("must be after StartTime", "column EndTime"))
        segment = values["from"], values["to"], values["first_mw"], values["last_mw"]
        self._unit_of(row).notified.setdefault(row.published_at or _UNDATED, {})[segment] = row.place

    def named(self, wanted: Collection[str]) -> dict[str, UnitRows]:
        """Return the rows of the wanted units, in order of name.

        If `wanted` is empty, return every unit that has instructions, offer data or an FPN of the user's own.
        """
        return {
            name: rows
            for name, rows in sorted(self.units.items())
            if (name in wanted if wanted else rows.own or rows.published or rows.fpn or rows.offer_data is not None)
        }
