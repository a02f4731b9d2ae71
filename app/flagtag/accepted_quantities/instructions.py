"""Rules 1 to 3: the one instruction that stands in each minute, whatever the order of the rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import groupby

from flagtag.accepted_quantities.lines import MINUTE, seconds
from flagtag.market.dispatch import LIFTS, Instruction


@dataclass(frozen=True, slots=True)
class Ceiling:
    """The lower of the limits on a wind farm, or None once they are lifted."""

    mw: Decimal | None


def effective_minute(instruction: Instruction) -> int:
    """Rule 1: an instruction's time loses its seconds."""
    return seconds(instruction.at) // MINUTE * MINUTE


def _times(instruction: Instruction) -> tuple[int, datetime, datetime]:
    return effective_minute(instruction), instruction.issued_at or instruction.at, instruction.at


def as_one(rows: Sequence[Instruction]) -> Instruction:
    """Rule 2: rows that share both times are one instruction, with the code that is not MWOF, and the highest target.

    Rows that cannot be one are `OTHER`, after which nothing is known of the unit.
    """
    if len(rows) == 1:
        return rows[0]
    codes, profiles = {each.code for each in rows} - {"MWOF"}, {tuple(each.profile) for each in rows if each.profile}
    if len(codes) > 1 or len(profiles) > 1:
        return rows[0].model_copy(update={"code": "OTHER", "mw": None, "profile": None})
    target = max((each.mw for each in rows if each.mw is not None), default=None)
    profile = next((each.profile for each in rows if each.profile), None)
    return rows[0].model_copy(update={"code": codes.pop() if codes else "MWOF", "mw": target, "profile": profile})


def _limits_after(limits: dict[str | None, Decimal], rows: Sequence[Instruction]) -> dict[str | None, Decimal]:
    """Rule 3, for rows that share their times: the highest stands. A limit of no kind lasts only until the next row."""
    named = [each for each in rows if each.limit]
    ended = {None, *(each.limit for each in named)}
    after = {kind: mw for kind, mw in limits.items() if named and kind not in ended}
    for row in named or rows:
        if row.mw is not None and row.combination not in LIFTS:
            after[row.limit] = max(row.mw, after.get(row.limit, row.mw))
    return after


def in_order(instructions: Sequence[Instruction]) -> Iterator[tuple[int, Instruction | Ceiling]]:
    """Each with its minute, and in a minute in the order issued. So the last of each minute stands."""
    limits: dict[str | None, Decimal] = {}
    for (minute, *_), group in groupby(sorted(instructions, key=_times), _times):
        rows = list(group)
        if others := [each for each in rows if each.code != "WIND"]:
            limits = {}
            yield minute, as_one(others)
        else:
            limits = _limits_after(limits, rows)
            yield minute, Ceiling(min(limits.values(), default=None))
