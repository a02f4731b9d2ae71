"""What a family of constraints reports back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from flagtag.flagging.fleet import FleetUnit
from flagtag.market.result import Measure

Bound = tuple[FleetUnit, str, dict[str, Decimal]]
"""A unit that the constraint binds, the test that it met, and the unit's figures."""


@dataclass(slots=True)
class Finding:
    """The figures for the first test, and the units that meet the second.

    `bound` is lazy: it is read only if the constraint binds.
    """

    value: Decimal
    sense: Literal["at_least", "at_most"]
    limit: Decimal
    measure: Measure
    clause: str
    bound: Iterable[Bound]
    largest: Sequence[FleetUnit] = ()
    """The members taken as the largest infeed."""
    doubt: str | None = None
    """A sentence on any figure that is absent, and was taken as 0."""
