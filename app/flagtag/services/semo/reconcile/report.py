"""What a reconciliation reports."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Literal, get_args

from flagtag.market.numbers import Figure, about
from flagtag.market.published import Published
from flagtag.market.result import End, Start
from flagtag.periods.priced import PricedPeriod
from flagtag.services.files.pricing import RankedSetCount

Period = tuple[datetime, PricedPeriod | None, Published]
"""A start, our result for it, and SEMO's figures."""

Check = Literal[
    "rank",
    "so_flag",
    "non_marginal_flag",
    "net_imbalance_volume",
    "marginal_energy_action_price",
    "niv_tag",
    "par_tag",
    "imbalance_price_tag",
    "scarcity_price",
    "price",
    "price_within_pmea",
    "scarcity_from_reserves",
    "price_within_limits",
    "settlement_price",
    "settlement_niv",
    "dispatch_quantity",
]
STAGES: tuple[Check, ...] = get_args(Check)
"""In the order of the calculation."""
MAX_LISTED = 5000


@dataclass(slots=True)
class Tally:
    compared: int = 0
    matched: int = 0


@dataclass(slots=True)
class Discrepancy:
    """One figure that differs."""

    check: Check
    subject: Annotated[str | None, about("The action, where the figure is an action's.")]
    ours: Figure | None
    theirs: Figure | None


@dataclass(slots=True)
class Compared(Discrepancy):
    """One figure that was compared. In an audit, `ours` is the bound that SEMO's figure must keep to."""

    matched: bool


@dataclass(slots=True)
class StaleRule:
    """A parameter for which SEMO's files show another value than ours. That is our fault, and no mismatch."""

    parameter: Literal["price_cap", "price_floor", "qpar_mwh"]
    ours: Figure
    theirs: Annotated[Figure, about("The comparison went on under this.")]
    first_seen: Start
    entry: Annotated[str | None, about("What to add to your rulebook. Null where only stored results are behind.")]
    explanation: str


@dataclass(slots=True)
class Gap:
    """Periods with no BM-025 row, between two that have one. The file may lack them, or SEMO."""

    start: Start
    end: End
    periods: int


@dataclass(slots=True)
class Mismatch:
    """A period or half hour in which we differ from SEMO."""

    start: Start
    minutes: Annotated[int, about("5 or 30.")]
    stage: Annotated[Check, about("The first stage that differs.")]
    subject: str | None
    ours: Figure | None
    theirs: Figure | None
    explanation: str
    known_fault: Annotated[Literal["one_sided_pmea"] | None, about("A known fault of SEMO's that explains it.")]
    differences: Annotated[list[Discrepancy], about("Every figure that differs, the later stages included.")]


@dataclass(slots=True)
class Reconciliation:
    """Ours against SEMO's."""

    status: Annotated[
        Literal["matched", "mismatched", "nothing_compared"], about("`nothing_compared` is not agreement.")
    ] = "nothing_compared"
    checks: dict[Check, Tally] = field(default_factory=lambda: {stage: Tally() for stage in STAGES})
    mismatch_count: int = 0
    mismatches: Annotated[list[Mismatch], about("The first 5,000.")] = field(default_factory=list)
    not_compared: Annotated[dict[str, int], about("What was left out, by reason.")] = field(default_factory=dict)
    ranked_sets: RankedSetCount = field(default_factory=RankedSetCount)
    stale_rules: list[StaleRule] = field(default_factory=list)
    doubtful: Annotated[
        list[Mismatch], about("Dispatch quantities that did not match, and that the files cannot show to be wrong.")
    ] = field(default_factory=list)
    missing_periods: Annotated[int, about("In gaps of up to a day in BM-025.")] = 0
    gaps: Annotated[list[Gap], about("The first 5,000.")] = field(default_factory=list)

    def tally(self, check: Check, matched: bool) -> None:
        self.checks[check].compared += 1
        self.checks[check].matched += matched
        if self.status == "nothing_compared":
            self.status = "matched"

    def add(self, mismatch: Mismatch) -> None:
        self.status = "mismatched"
        self.mismatch_count += 1
        if len(self.mismatches) < MAX_LISTED:
            self.mismatches.append(mismatch)

    def leave_out(self, reason: str) -> None:
        self.not_compared[reason] = self.not_compared.get(reason, 0) + 1
