"""Dispatch documents from whatever some files hold."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

from pydantic import Field

from flagtag.accepted_quantities.actions import PeriodActions, Withheld, accepted_quantities
from flagtag.formats.collection import Collection
from flagtag.formats.dispatch_files import UnitRows, as_points
from flagtag.formats.tables.sources import located
from flagtag.market.calendar import HALF_HOUR, PERIOD, half_hour_start, iso
from flagtag.market.dispatch import Dispatch, DispatchUnit, Instruction
from flagtag.market.errors import InputError, Problem, near_matches, unknown
from flagtag.market.validation import Name, validated
from flagtag.services.dispatch.doubts import days_with_no_report, doubts, doubts_of_tables, instruction_times
from flagtag.services.history.ranges import Span

_NOTHING = "nothing to work from: that takes a dispatch document, or tables or SEMO's reports of instructions and FPNs"
ByUnit = dict[str, dict[datetime, Decimal]]


class Choice(Span):
    """Which units and periods are wanted."""

    units: list[Name] = Field([])

    def covers(self, start: datetime, end: datetime) -> bool:
        first, last = self.periods()
        return end > first and start < last


def availabilities(collection: Collection) -> ByUnit:
    found: ByUnit = {}
    for half_hour in collection.availabilities.half_hours():
        for unit, mw in collection.availabilities.at(half_hour).items():
            found.setdefault(unit, {})[half_hour] = mw
    return found


def is_wind(instructions: Iterable[Instruction]) -> bool:
    return any(each.code == "WIND" for each in instructions)


def unit_of(name: str, rows: UnitRows, available: ByUnit) -> DispatchUnit:
    """Make a unit from its rows. With no FPN of the user's, wind takes its availability and others SEMO's FPN."""
    fpn, instructions = rows.own_points(), rows.instructions()
    if not fpn and is_wind(instructions):
        fpn = as_points((start, start + HALF_HOUR, mw, mw) for start, mw in available.get(name, {}).items())
    elif not fpn:
        fpn = rows.notified_points()
    offer_data = rows.offer_data or {}
    with located(rows.place):
        return validated(DispatchUnit, offer_data | {"unit": name, "fpn": fpn, "instructions": instructions})


def _with_near_names(gap: Withheld, units: Mapping[str, DispatchUnit], with_fpn: Iterable[str]) -> Withheld:
    """A unit that has no FPN is often one whose name is misspelt in one of the tables."""
    if gap.unit in units and not units[gap.unit].fpn and (near := near_matches(gap.unit, with_fpn)):
        return replace(gap, cause=f"{gap.cause}; did you mean {' or '.join(near)}?")
    return gap


def _from_tables(collection: Collection, choice: Choice) -> Dispatch | None:
    """Make a dispatch document of the tables. It spans every whole half hour in which some unit has an FPN."""
    files = collection.dispatch_files
    if not (named := files.named(choice.units)):
        return None
    available = availabilities(collection)
    units = [unit_of(name, rows, available) for name, rows in named.items()]
    if any(rows.published for rows in named.values()):
        collection.reading.note("a unit is taken to follow its FPN until its first instruction in these files")
    if any(is_wind(unit.instructions) and not named[unit.unit].fpn for unit in units):
        collection.reading.note("wind's FPN is BM-101's half-hourly mean availability, so its quantities are estimates")
    if not (times := [time for unit in units for time, _ in unit.fpn]):
        raise InputError(
            Problem(f"no FPN is given for {units[0].unit}, or any other unit", place=named[units[0].unit].place)
        )
    start, end = half_hour_start(min(times) + HALF_HOUR - timedelta(microseconds=1)), half_hour_start(max(times))
    if (choice.start or start) < start or (choice.end or end) > end:
        collection.reading.note(f"the FPNs run only from {iso(start)} to {iso(end)}, and no other period is given")
    if end <= start:
        raise InputError("the FPNs cover no whole half hour")
    instructed_at = instruction_times(files)
    # Empty lists would replace the stored ones, and say that nothing was accepted.
    if not any(at < end for at in instructed_at) and any(unit.initial_mw is None for unit in units):
        raise InputError(f"no instruction from before {iso(end)} was read, so nothing is known of what was accepted")
    invented = any(rows.invented for rows in named.values())
    dispatch = validated(Dispatch, {"start": start, "end": end, "units": units, "invented": invented})
    for text in doubts_of_tables(files, named, dispatch, instructed_at):
        collection.reading.warn(text)
    return dispatch


def _documents(collection: Collection, choice: Choice) -> list[Dispatch]:
    files = collection.dispatch_files
    known = {*files.units, *(unit.unit for document in files.documents for unit in document.units)}
    for name in choice.units:
        if name not in known:
            raise InputError(Problem(unknown("unit", name, known), "unit"))
    return [
        document.model_copy(update={"units": units})
        for document in files.documents
        if (units := [unit for unit in document.units if not choice.units or unit.unit in choice.units])
    ]


def dispatches_in(collection: Collection, choice: Choice) -> tuple[list[Dispatch], list[Withheld]]:
    """The dispatch data, and the periods that the files are already known to be too few for."""
    found, lacking = _documents(collection, choice), list[Withheld]()
    if from_tables := _from_tables(collection, choice):
        found.append(from_tables)
        lacking += days_with_no_report(collection.dispatch_files, from_tables)
    if not found:
        raise InputError(_NOTHING)
    if late := sum(each.at > one.end for one in found for unit in one.units for each in unit.instructions):
        collection.reading.note(f"{late} instruction(s) come after the last period, and have no effect")
    for text in doubts([unit for each in found for unit in each.units]):
        collection.reading.warn(text)
    return found, lacking


def quantities_of(
    dispatches: Sequence[Dispatch], choice: Choice, lacking: Sequence[Withheld] = ()
) -> tuple[list[PeriodActions], list[Withheld]]:
    """Work out the accepted quantities of the chosen periods. It raises an error if no period can be given."""
    periods, withheld = accepted_quantities(dispatches, lacking)
    units = {unit.unit: unit for each in dispatches for unit in each.units}
    with_fpn = [name for name, unit in units.items() if unit.fpn]
    periods = [each for each in periods if choice.covers(each.start, each.start + PERIOD)]
    withheld = [_with_near_names(each, units, with_fpn) for each in withheld if choice.covers(each.start, each.end)]
    if not periods:
        raise InputError(*map(str, withheld) if withheld else ["the dispatch data has no period in the time asked for"])
    return periods, withheld
