"""The policy parameters that shape the schedule. None of them enters the price."""

from pydantic import Field

from flagtag.market.rules import Table
from flagtag.market.validation import Strict


class SchedulingRules(Strict):
    """The parameters of scheduling policy."""

    lnaf: Table = Field(description="Long notice adjustment factor: steps of (notice hours, LNAF).")
    siff: Table = Field(description="System imbalance flattening factor: steps of (SSII, SIFF).")
