"""SIFF, LNAF and the start costs that they adjust (2017 paper, 1.3 to 1.6)."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal, localcontext
from itertools import pairwise
from typing import Annotated

from flagtag.market.errors import InputError
from flagtag.market.numbers import EXACT, ONE, ZERO, Figure, about, rounded


@dataclass(frozen=True, slots=True)
class Step:
    """A factor that holds from `start` up to the next step."""

    start: Annotated[
        Figure, about("Where the step begins: a system shortfall imbalance index (SSII), or a notice time in hours.")
    ]
    value: Figure
    elided: Annotated[bool, about("The paper prints dots for this row, so its value is our assumption.")] = False


StepTable = tuple[Step, ...]


def step_table(points: Iterable[tuple[Decimal, Decimal]]) -> StepTable:
    table = tuple(Step(start, value) for start, value in points)
    if not table or table[0].start != ZERO:
        raise InputError("a step table must begin at 0")
    if table[0].value < ZERO:
        raise InputError(f"a factor must not be negative, and is {table[0].value}")
    for before, after in pairwise(table):
        if after.start <= before.start:
            raise InputError(f"the steps must rise, and {after.start} follows {before.start}")
        if after.value < before.value:
            raise InputError(f"a factor must not fall, and goes from {before.value} to {after.value} at {after.start}")
    return table


def binary_siff(threshold: Decimal) -> StepTable:
    """0 below the threshold SSII, and 1 from it on (2017 paper, 3.4)."""
    return step_table([(ZERO, ZERO), (threshold, ONE)] if threshold else [(ZERO, ONE)])


def look_up(table: StepTable, at: Decimal) -> Step:
    """The last step at or below `at`. Nothing is interpolated."""
    if at < ZERO:
        raise InputError(f"an SSII or a notice time must not be negative, and is {at}")
    return [step for step in table if step.start <= at][-1]


def scheduling_start_cost(submitted: Decimal, lnaf: Decimal, siff: Decimal) -> Decimal:
    """Submitted × (1 + LNAF × SIFF), to the cent. A demand side unit's shut-down cost is treated alike."""
    with localcontext(EXACT):
        return rounded(submitted * (ONE + lnaf * siff))


def _example_lnaf(hours: Decimal) -> Step:
    # Every printed row lies on 0.008 for each hour past the first.
    return Step(hours, max(ZERO, (hours - 1) * Decimal("0.008")), elided=hours > 2 and hours not in (4, 6, 8, 24))


EXAMPLE_LNAF: StepTable = tuple(_example_lnaf(Decimal(quarter) / 4) for quarter in range(97))
"""The 2024 paper's illustration (Tables 4 and 5). It has never been in force."""

_PRINTED_SIFF = ("0", "0.3", "0.4", "0.6", "0.8", "0.9", "1.1", "1.3", "1.35")
EXAMPLE_SIFF: StepTable = (
    *(Step(Decimal("0.005") * index, Decimal(value)) for index, value in enumerate(_PRINTED_SIFF)),
    Step(Decimal("0.045"), Decimal("1.35"), elided=True),
    Step(ONE, Decimal(2)),
)
"""The 2024 paper's illustration (Table 6), with the last printed value held across its gap. Never in force."""
