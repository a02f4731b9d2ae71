"""Dispatch documents to period documents."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import localcontext
from itertools import combinations
from typing import Annotated

from flagtag.accepted_quantities.acceptances import Accepted, acceptances
from flagtag.accepted_quantities.bands import areas
from flagtag.accepted_quantities.level import InstructedLevel, Unknown
from flagtag.accepted_quantities.lines import HOUR, PERIOD, moment_of, seconds
from flagtag.market.calendar import iso
from flagtag.market.dispatch import Dispatch, DispatchUnit
from flagtag.market.document import MAX_ACTIONS
from flagtag.market.errors import InputError, Problem, TooLargeError, quoted
from flagtag.market.numbers import EXACT, Figure, about, shown
from flagtag.market.record import Record
from flagtag.market.result import End, Start

MAX_SEGMENTS = 4_000_000
_NO_BANDS = {True: "it has an offer, and no inc bands", False: "it has a bid, and no dec bands"}


class AcceptedQuantity(Record):
    """An acceptance of a period document."""

    unit: str
    acceptance: int
    band: int
    quantity_mwh: Annotated[Figure, about("MWh, to nine places. It is positive for an offer, and negative for a bid.")]
    price: Figure
    currency: str
    priority_dispatch: bool


@dataclass(slots=True)
class PeriodActions:
    """A period document."""

    start: Start
    acceptances: list[AcceptedQuantity]
    invented: bool


@dataclass(slots=True)
class Withheld:
    """Periods that get no document, since they would lack this unit's actions."""

    unit: str
    start: Start
    end: End
    since: Annotated[datetime, about("The time of the instruction or gap that is the cause.")]
    cause: str

    def __str__(self) -> str:
        cause = self.cause if self.cause.endswith("?") else f"{self.cause}."
        return f"{self.unit} at {iso(self.since)}: {cause} No period is given from {iso(self.start)} to {iso(self.end)}"


def level_of(dispatch: Dispatch, unit: DispatchUnit) -> InstructedLevel:
    return InstructedLevel(unit, seconds(dispatch.start), seconds(dispatch.end))


def unit_actions(
    unit: DispatchUnit, level: InstructedLevel
) -> Iterator[tuple[Accepted, list[tuple[int, AcceptedQuantity]]]]:
    """Each acceptance, with its actions and their periods. What cannot be known is added to `level.unknown`."""
    bands = {True: unit.inc, False: unit.dec}
    edges = {is_offer: [upper for upper, _ in each[:-1]] for is_offer, each in bands.items()}
    name, currency, has_priority = unit.unit, unit.currency, unit.priority_dispatch
    gaps = level.unknown.copy()
    for accepted in acceptances(level):
        actions = []
        for (period, is_offer, band), area in areas(accepted, edges).items():
            if not (quantity := shown(area / (2 * HOUR if is_offer else -2 * HOUR))):
                continue
            if priced := bands[is_offer]:
                action = AcceptedQuantity(
                    name, accepted.number, band + 1, quantity, priced[band][1], currency, has_priority
                )
                actions.append((period, action))
            elif not any(gap.start < period + PERIOD and period < gap.end for gap in gaps):
                level.unknown.append(Unknown(period, period + PERIOD, _NO_BANDS[is_offer]))
        yield accepted, actions


def withheld_by(unit: str, level: InstructedLevel, start: int) -> Iterator[Withheld]:
    """Whole periods from `start` on, with those that adjoin for one cause as one."""
    runs, unknown, end = list[Unknown](), level.unknown, level.end
    # What else seems to be lacking while the FPN is not known may only follow from that.
    lost_from = min((each.start for each in unknown if each.is_of_fpn and each.end >= end), default=end)
    causes = (each for each in unknown if each.is_of_fpn or each.start < lost_from)
    for each in sorted(causes, key=lambda each: (each.cause, each.start)):
        if runs and runs[-1].cause == each.cause and each.start <= runs[-1].end:
            runs[-1] = Unknown(runs[-1].start, max(each.end, runs[-1].end), each.cause)
        else:
            runs.append(each)
    for each in sorted(runs, key=lambda each: each.start):
        if (first := max(start, each.start // PERIOD * PERIOD)) < (last := -(-each.end // PERIOD) * PERIOD):
            yield Withheld(unit, moment_of(first), moment_of(last), moment_of(each.start), each.cause)


def _check_apart(dispatches: list[Dispatch]) -> None:
    for one, other in combinations(dispatches, 2):
        if one.start >= other.end or other.start >= one.end:
            continue
        period = iso(max(one.start, other.start))
        if both := {each.unit for each in one.units} & {each.unit for each in other.units}:
            raise InputError(Problem(f"{quoted(min(both))} is in two dispatch documents", period=period))
        if (one.start, one.end) != (other.start, other.end):
            spans = (f"{each.units[0].unit} from {iso(each.start)} to {iso(each.end)}" for each in (one, other))
            raise InputError(f"dispatch data that overlaps must span the same time, and has {' but '.join(spans)}")


def accepted_quantities(
    dispatches: Iterable[Dispatch], lacking: Iterable[Withheld] = ()
) -> tuple[list[PeriodActions], list[Withheld]]:
    """A document for every period whose actions are all known, in time order, and why the others have none."""
    _check_apart(dispatches := sorted(dispatches, key=lambda each: (each.start, each.units[0].unit)))
    periods: dict[int, PeriodActions] = {}
    withheld, work = list(lacking), 0
    with localcontext(EXACT):
        for dispatch in dispatches:
            start = seconds(dispatch.start)
            for period in range(start, seconds(dispatch.end), PERIOD):
                periods.setdefault(period, PeriodActions(moment_of(period), [], False)).invented |= dispatch.invented
            for unit in dispatch.units:
                level = level_of(dispatch, unit)
                work += (level.end - level.start) // PERIOD
                for accepted, actions in unit_actions(unit, level):
                    for period, action in actions:
                        if period >= start:
                            periods[period].acceptances.append(action)
                    _check_work(work := work + len(accepted.profile) + len(actions), unit)
                _check_work(work, unit)
                withheld += withheld_by(unit.unit, level, start)
    for first, last in {(each.start, each.end) for each in withheld}:
        for period in range(seconds(first), seconds(last), PERIOD):
            periods.pop(period, None)
    for each in periods.values():
        if len(each.acceptances) > MAX_ACTIONS:
            cause = f"would have {len(each.acceptances)} actions, and a period may have {MAX_ACTIONS}"
            raise InputError(Problem(cause, period=iso(each.start)))
    return [periods[start] for start in sorted(periods)], withheld


def _check_work(work: int, unit: DispatchUnit) -> None:
    if work > MAX_SEGMENTS:
        cause = f"the profiles and actions so far pass {MAX_SEGMENTS} pieces; send fewer units or a shorter time"
        raise TooLargeError(Problem(cause, f"units ({unit.unit})"))
