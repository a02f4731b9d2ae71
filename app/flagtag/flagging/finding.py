"""The result of testing one constraint, in a form that every type of constraint shares."""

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
    """The value and limit that decide whether a constraint binds, and the units that it then flags.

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
    """A sentence that names any figure that was absent, and was taken as 0."""
