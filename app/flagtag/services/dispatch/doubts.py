"""Warnings about what dispatch data leaves open, each saying how it was interpreted."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import groupby, pairwise

from flagtag.accepted_quantities.actions import Withheld
from flagtag.accepted_quantities.instructions import in_order
from flagtag.formats.dispatch_files import DispatchFiles, UnitRows
from flagtag.market.calendar import PERIOD, iso, starts, trading_day
from flagtag.market.dispatch import Dispatch, DispatchUnit, Instruction
from flagtag.market.errors import near_matches

_LONGEST_QUIET = timedelta(hours=3)


def _may_be_a_release(row: Instruction) -> bool:
    return row.code == "WIND" and not row.combination and row.mw == 0


def _doubts_of_profiles(unit: DispatchUnit) -> Iterator[str]:
    for (minute, each), (next_minute, _) in pairwise([*in_order(unit.instructions), (0, None)]):
        if not isinstance(each, Instruction) or each.code == "MWOF":
            continue
        what, profile = f"{unit.unit}'s {each.code} at {iso(each.at)}", unit.profile_for(each)
        if next_minute == minute:
            yield f"{what} has no effect, since another instruction for that minute was issued later"
        # On a start-up, SEMO's 0 MW is only a filler.
        elif profile and each.mw not in (None, profile[-1][1]) and (each.mw or each.code not in ("SYNC", "GOOP")):
            yield (
                f"{what} is to {each.mw} MW, and its profile ends at {profile[-1][1]} MW, "
                "where the unit is taken to stay; give that instruction a profile of its own"
            )


def doubts(units: Sequence[DispatchUnit]) -> Iterator[str]:
    if zeros := [(row.at, unit.unit) for unit in units for row in unit.instructions if _may_be_a_release(row)]:
        at, name = min(zeros)
        yield (
            f"the numbers may be wrong, since {len(zeros)} WIND row(s) of 0 MW do not say whether they set a limit or "
            f"lift one, and were taken as limits; the first is {name}'s at {iso(at)}. Use SEMO's XML, which has the "
            "InstructionCombinationCode that its CSV lacks, or give `combination` in your own data"
        )
    for unit in units:
        yield from _doubts_of_profiles(unit)


def doubts_of_tables(
    files: DispatchFiles, wanted: Mapping[str, UnitRows], dispatch: Dispatch, instructed_at: Sequence[datetime]
) -> Iterator[str]:
    """`instructed_at` has the times of all instructions in the tables, as `instruction_times` gives them."""
    with_only_instructions = [
        name for name, rows in files.units.items() if (rows.own or rows.published) and not (rows.fpn or rows.notified)
    ]
    for name, rows in wanted.items():
        if rivals := rows.undecided_between():
            yield (
                f"the numbers may be wrong, since {' and '.join(rivals)} differ on {name}, and neither was published "
                "later; their rows were taken together, so leave out the one that is out of date"
            )
        if not (rows.own or rows.published) and (near := near_matches(name, set(with_only_instructions) - set(wanted))):
            yield f"{name} has no instruction, and {' and '.join(near)} no FPN; is one of them misspelt?"
    reports = [report for rows in files.units.values() for report in rows.published]
    if reports and not any(report.whole_day for report in reports):
        first, last = min(instructed_at), max(instructed_at)
        if first - dispatch.start > _LONGEST_QUIET or dispatch.end - last > _LONGEST_QUIET:
            yield (
                f"the numbers may be wrong, since the instructions run only from {iso(first)} to {iso(last)}, "
                "and their files do not say what time they cover; if more is missing, use --from and --to"
            )


def instruction_times(files: DispatchFiles) -> list[datetime]:
    """Return the times of all instructions in the tables, including those of units that were not asked for."""
    return [each.at for rows in files.units.values() for each in rows.instructions()]


def days_with_no_report(files: DispatchFiles, dispatch: Dispatch) -> Iterator[Withheld]:
    """Yield the periods to withhold on each day for which no report of instructions was read.

    SEMO issues hundreds of instructions a day, so a day with none is one whose report is missing.
    """
    published = [each for rows in files.units.values() for each in rows.published.items()]
    if not published:
        return
    days = {report.whole_day or row.at.date() for report, rows in published for row in rows}
    days |= {row.at.date() for rows in files.units.values() for row in rows.own}
    # A report's rows have been seen to run by the calendar's day, so a period may count under either.
    uncovered = (at for at in starts(dispatch.start, dispatch.end) if days.isdisjoint((at.date(), trading_day(at))))
    for day, group in groupby(uncovered, trading_day):
        first, end = (missed := list(group))[0], missed[-1] + PERIOD
        yield Withheld("every unit", first, end, first, f"no report of instructions for trading day {day} was read")
