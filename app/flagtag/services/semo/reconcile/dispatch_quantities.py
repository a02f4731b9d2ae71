"""Compares the energy under each unit's instructed level with SEMO's dispatch quantity (BM-096)."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal, localcontext

from flagtag.accepted_quantities import lines
from flagtag.accepted_quantities.level import InstructedLevel
from flagtag.formats.collection import Collection
from flagtag.market.calendar import HALF_HOUR
from flagtag.market.dispatch import DispatchUnit
from flagtag.market.numbers import EXACT, ZERO, shown
from flagtag.market.published import HALF_THOUSANDTH
from flagtag.services.dispatch.doubts import doubts
from flagtag.services.dispatch.gathering import availabilities, unit_of
from flagtag.services.semo.reconcile.report import MAX_LISTED, Discrepancy, Mismatch, Reconciliation

ROOM_TO_SPARE, ROOM_BEYOND_DOUBT = Decimal("1.5"), Decimal(2)
_LEFT_OUT = "dispatch quantities "


class _Unit:
    def __init__(self, unit: DispatchUnit, start: datetime, end: datetime, is_half_hourly: bool) -> None:
        self._level = InstructedLevel(unit, lines.seconds(start), lines.seconds(end))
        self._line, self._is_half_hourly = self._level.line(), is_half_hourly
        # Unless the user gives ramp rates or a profile, even an MWOF to the FPN may have had far to ramp.
        self._has_rates = bool(
            unit.ramp_up or unit.ramp_down or unit.profiles or any(i.profile for i in unit.instructions)
        )

    def energy(self, half_hour: datetime) -> tuple[Decimal, bool] | str:
        """Return the half hour's dispatch quantity, or the reason that it cannot be worked out.

        The quantity is in MWh. It comes with whether a dip in availability could well have lowered it.
        """
        level, start = self._level, lines.seconds(half_hour)
        end = start + lines.HALF_HOUR
        stretches = [each for each in level.stretches if each.start < end and each.end > max(start, each.start)]
        following_fpn = [each for each in stretches if each.mw is None and each.ceiling is None]
        if any(not each.ramp for each in following_fpn):
            return "from before a unit's first instruction"
        if following_fpn and self._is_half_hourly:
            return "of wind under no limit, whose availability is only a half-hourly mean"
        lacks_rates = not self._has_rates and any(each.ramp and each.mw is not None for each in stretches)
        if lacks_rates or any(each.start < end and each.end > start for each in level.unknown):
            return "that need an FPN, an availability, ramp rates or a profile"
        ceiling = max((each.ceiling for each in stretches if each.ceiling is not None), default=None)
        is_tight = False
        if self._is_half_hourly and ceiling is not None:
            if (available := level.fpn.at(start)) < ROOM_TO_SPARE * ceiling:
                return "of wind whose mean availability leaves no room to spare"
            is_tight = available < ROOM_BEYOND_DOUBT * ceiling
        return shown(lines.energy_mwh(self._line.between(start, end))), is_tight


def _units(collection: Collection, start: datetime, end: datetime) -> Iterator[tuple[str, datetime, datetime, _Unit]]:
    files, available = collection.dispatch_files, availabilities(collection)
    units = [unit_of(name, rows, available) for name, rows in files.named(()).items()]
    for text in doubts(units):
        collection.reading.warn(text)
    for unit in units:
        yield unit.unit, start, end, _Unit(unit, start, end, is_half_hourly=not files.units[unit.unit].fpn)
    for each in files.documents:
        yield from ((unit.unit, each.start, each.end, _Unit(unit, each.start, each.end, False)) for unit in each.units)


def _compare(
    report: Reconciliation, name: str, start: datetime, ours: Decimal, theirs: Decimal, is_tight: bool
) -> None:
    report.tally("dispatch_quantity", matched := abs(ours - theirs) <= HALF_THOUSANDTH)
    if matched:
        return
    text = f"The instructed level of {name} gives {ours:.3f} MWh, and SEMO's dispatch quantity is {theirs}."
    differences = [Discrepancy("dispatch_quantity", name, ours, theirs)]
    found = Mismatch(start, 30, "dispatch_quantity", name, ours, theirs, text, None, differences)
    if not (is_tight and ZERO <= theirs < ours):
        report.add(found)
    elif len(report.doubtful) < MAX_LISTED:
        found.explanation += " A dip in availability, which a half-hourly mean hides, could explain it."
        report.doubtful.append(found)


def compare_dispatch_quantities(report: Reconciliation, collection: Collection) -> None:
    published = {at: collection.dispatch_quantities.at(at) for at in collection.dispatch_quantities.half_hours()}
    if not published:
        return
    with localcontext(EXACT):
        for name, start, end, unit in _units(collection, min(published), max(published) + HALF_HOUR):
            for at, figures in published.items():
                if name in figures and start <= at < end:
                    theirs, ours = figures.pop(name), unit.energy(at)
                    if isinstance(ours, str):
                        report.leave_out(_LEFT_OUT + ours)
                    else:
                        _compare(report, name, at, ours[0], theirs, ours[1])
    for _ in range(sum(map(len, published.values()))):
        report.leave_out(_LEFT_OUT + "of units with no instruction in the files")
