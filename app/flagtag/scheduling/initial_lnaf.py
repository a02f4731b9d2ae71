"""The initial LNAF of each notice-time group, from average equivalent prices (2017 paper, 2.2.3)."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from itertools import pairwise
from statistics import pstdev
from typing import Annotated, Literal

from pydantic import Field

from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import EXACT, ONE, ZERO, Figure, NotNegative, Number, Positive, about, shown
from flagtag.market.validation import Name, Strict

Basis = Literal["reference", "calculated", "interpolated", "extrapolated"]
LONG_NOTICE_HOURS = ONE
"""From this notice on, a unit must be called before gate closure. The factor rises from 0 here, as in Table 1."""


class CostedUnit(Strict):
    """What it costs to start a unit cold and run it at full output."""

    unit: Name
    notice_hours: NotNegative = Field(description="Notice to synchronise from cold, hours.")
    capacity_mw: Positive = Field(description="Full output, MW.")
    start_cost: NotNegative = Field(description="Cold start cost, €.")
    variable_cost: Number = Field(description="Variable cost, €/MWh. A unit at or below 0 is left out.")
    no_load_cost: NotNegative = Field(ZERO, description="No-load cost, € an hour.")
    min_on_hours: NotNegative = Field(ZERO, description="Minimum on time, hours. At least an hour is counted.")


@dataclass(slots=True)
class NoticeGroup:
    """Units with similar notice times, and their long notice adjustment factor (LNAF)."""

    from_hours: Figure
    units: list[str]
    average_equivalent_price: Annotated[
        Figure | None, about("The mean of the units' equivalent prices, €/MWh. Null for an empty group.")
    ]
    equalising_lnaf: Annotated[
        Figure | None,
        about("The long notice adjustment factor (LNAF) that would bring this group's price to the first group's."),
    ]
    lnaf: Figure
    basis: Basis
    standard_deviation: Annotated[
        Figure | None, about("The standard deviation of the units' equivalent prices, €/MWh.")
    ] = None


@dataclass(slots=True)
class InitialLnaf:
    groups: list[NoticeGroup]
    left_out: Annotated[list[str], about("The units left out because their variable cost is not above 0.")]


def _costs_per_mwh(units: list[CostedUnit]) -> tuple[Decimal, Decimal]:
    """The group's mean start cost and mean running cost, over full output for at least an hour."""
    start = sum((u.start_cost / (u.capacity_mw * max(u.min_on_hours, ONE)) for u in units), ZERO)
    running = sum((u.no_load_cost / u.capacity_mw + u.variable_cost for u in units), ZERO)
    return start / len(units), running / len(units)


def initial_lnaf(units: Sequence[CostedUnit], group_starts: Sequence[Decimal] | None = None) -> InitialLnaf:
    """`group_starts` are each group's lowest notice time. By default, a group is a whole hour that has units."""
    costed = [unit for unit in units if unit.variable_cost > ZERO]
    edges = list(group_starts or sorted({ZERO, *(Decimal(int(unit.notice_hours)) for unit in costed)}))
    if edges[0] != ZERO or any(after <= before for before, after in pairwise(edges)):
        raise InputError(Problem("must begin at 0 and rise", "group_starts"))
    members: list[list[CostedUnit]] = [[] for _ in edges]
    for unit in costed:
        members[bisect_right(edges, unit.notice_hours) - 1].append(unit)
    if not members[0]:
        raise InputError(
            Problem("the first notice group, which the others are held to, has no unit with costs", "units")
        )

    with localcontext(EXACT):
        costs = [_costs_per_mwh(group) if group else None for group in members]
        reference = sum(_costs_per_mwh(members[0]), ZERO)
        equalising = [(reference - cost[1]) / cost[0] - ONE if cost and cost[0] else None for cost in costs]
        anchors = {ZERO: ZERO, LONG_NOTICE_HOURS: ZERO}
        for edge, value in zip(edges[1:], equalising[1:], strict=True):
            # A factor that fell as notice grew would reward a unit for asking for more notice.
            if edge > LONG_NOTICE_HOURS and value is not None and value >= max(anchors.values()):
                anchors[edge] = value
        groups = []
        for edge, group, cost, value in zip(edges, members, costs, equalising, strict=True):
            lnaf, basis = _on_curve(anchors, edge)
            price = shown(sum(cost, ZERO)) if cost else None
            spread = shown(pstdev([sum(_costs_per_mwh([unit]), ZERO) for unit in group])) if group else None
            names = [unit.unit for unit in group]
            groups.append(
                NoticeGroup(edge, names, price, None if value is None else shown(value), shown(lnaf), basis, spread)
            )
    return InitialLnaf(groups, [unit.unit for unit in units if unit.variable_cost <= ZERO])


def _on_curve(anchors: dict[Decimal, Decimal], hours: Decimal) -> tuple[Decimal, Basis]:
    """Past the last anchor the last slope goes on, as in the paper's Table 1."""
    if hours in anchors:
        return anchors[hours], "calculated" if hours > LONG_NOTICE_HOURS else "reference"
    segments = list(pairwise(anchors.items()))
    (low_hours, low), (high_hours, high) = next((s for s in segments if hours < s[1][0]), segments[-1])
    value = low + (high - low) * (hours - low_hours) / (high_hours - low_hours)
    return value, "interpolated" if hours < high_hours else "extrapolated"
