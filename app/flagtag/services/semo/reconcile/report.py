"""What a reconciliation reports."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Literal, NamedTuple, get_args

from flagtag.market.numbers import Figure, about
from flagtag.market.published import Published
from flagtag.market.result import End, Start
from flagtag.periods.priced import PricedPeriod
from flagtag.services.files.pricing import RankedSetCount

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
"""The checks, in the order of the calculation."""
FlagCheck = Literal["so_flag", "non_marginal_flag"]
FLAG_CHECKS: tuple[FlagCheck, ...] = get_args(FlagCheck)
MAX_LISTED = 5000


@dataclass(slots=True)
class Tally:
    compared: int = 0
    matched: int = 0


@dataclass(slots=True)
class Discrepancy:
    """One figure that differs."""

    check: Check
    subject: Annotated[str | None, about("The action or the unit that the figure belongs to, if any.")]
    ours: Figure | None
    theirs: Figure | None
    reason: Annotated[str | None, about("For a unit's flag, the reason for our value.")] = field(
        default=None, kw_only=True
    )


@dataclass(slots=True)
class Compared(Discrepancy):
    """One figure that was compared. In an audit, `ours` is the bound that SEMO's figure must keep to."""

    matched: bool


@dataclass(slots=True)
class FlagComparison:
    """Our units' flags against SEMO's, in one period."""

    is_indicative: bool
    only_ours: int
    only_semos: int
    compared: list[Compared] = field(default_factory=list)
    causes: list[tuple[set[str | None], set[str | None]]] = field(default_factory=list)
    """For each unit, the constraints behind our SO flag, and behind SEMO's."""


class Period(NamedTuple):
    start: datetime
    ours: PricedPeriod | None
    published: Published
    flags: FlagComparison | None = None


@dataclass(slots=True)
class FlagDifference(Discrepancy):
    """A unit's flag that differs from SEMO's."""

    start: Start
    indicative: Annotated[
        bool, about("Whether our flag comes from an indicative run. The difference is then no mismatch.")
    ]


@dataclass(slots=True)
class ConstraintAgreement:
    """How far we and SEMO agree on the units that one constraint flagged.

    Only units that were compared count, each once in each period.
    """

    constraint: Annotated[
        str | None,
        about("The constraint's name. Null for system operator (SO) flags that one side gave with no constraint."),
    ]
    both: int = 0
    ours_alone: int = 0
    semo_alone: int = 0


@dataclass(slots=True)
class StaleRule:
    """A parameter for which SEMO's files show another value than ours. That is our fault, and no mismatch."""

    parameter: Literal["price_cap", "price_floor", "qpar_mwh"]
    ours: Figure
    theirs: Annotated[Figure, about("The value that SEMO's files show. The comparison went on under this value.")]
    first_seen: Start
    entry: Annotated[str | None, about("What to add to your rulebook. Null where only stored results are behind.")]
    explanation: str


@dataclass(slots=True)
class Gap:
    """Periods with no five-minute price of SEMO's (BM-025), between two that have one.

    Either the imported files lack them, or SEMO did not publish them.
    """

    start: Start
    end: End
    periods: int


@dataclass(slots=True)
class Mismatch:
    """A period or half hour in which we differ from SEMO."""

    start: Start
    minutes: Annotated[int, about("The length of what differs: 5 for a period, or 30 for a half hour.")]
    stage: Annotated[Check, about("The first stage that differs.")]
    subject: str | None
    ours: Figure | None
    theirs: Figure | None
    explanation: str
    known_fault: Annotated[
        Literal["one_sided_pmea"] | None,
        about(
            "A known fault of SEMO's that explains the mismatch. `one_sided_pmea` means that it took the "
            "marginal energy action price (PMEA) from one side only."
        ),
    ]
    differences: Annotated[list[Discrepancy], about("Every figure that differs, the later stages included.")]


@dataclass(slots=True)
class Reconciliation:
    """A comparison of our figures with SEMO's."""

    status: Annotated[
        Literal["matched", "mismatched", "nothing_compared"],
        about("The outcome. `nothing_compared` does not mean that the figures agree."),
    ] = "nothing_compared"
    checks: dict[Check, Tally] = field(default_factory=lambda: {stage: Tally() for stage in STAGES})
    mismatch_count: int = 0
    mismatches: Annotated[list[Mismatch], about("The first 5,000 mismatches.")] = field(default_factory=list)
    not_compared: Annotated[dict[str, int], about("Counts of what was left out of the comparison, by reason.")] = field(
        default_factory=dict
    )
    ranked_sets: RankedSetCount = field(default_factory=RankedSetCount)
    stale_rules: list[StaleRule] = field(default_factory=list)
    doubtful: Annotated[
        list[Mismatch], about("Dispatch quantities that did not match, and that the files cannot show to be wrong.")
    ] = field(default_factory=list)
    missing_periods: Annotated[
        int, about("The number of periods in gaps of up to a day in SEMO's five-minute prices (BM-025).")
    ] = 0
    gaps: Annotated[list[Gap], about("The first 5,000 gaps in SEMO's five-minute prices (BM-025).")] = field(
        default_factory=list
    )
    constraints: list[ConstraintAgreement] = field(default_factory=list)
    flag_differences: Annotated[list[FlagDifference], about("The first 5,000 unit flags that differ from SEMO's.")] = (
        field(default_factory=list)
    )
    indicative: Annotated[
        dict[FlagCheck, Tally],
        about("The part of `checks` whose flags came from indicative runs. These make no mismatch."),
    ] = field(default_factory=dict)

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

    def leave_out(self, reason: str, count: int = 1) -> None:
        if count:
            self.not_compared[reason] = self.not_compared.get(reason, 0) + count

    def add_flags(self, start: datetime, flags: FlagComparison) -> None:
        self.leave_out("units that only we have, since they have no action in SEMO's set", flags.only_ours)
        self.leave_out("units that only SEMO's set has", flags.only_semos)
        for each in flags.compared:
            self.tally(each.check, each.matched)
            if flags.is_indicative and each.check in FLAG_CHECKS:
                tally = self.indicative.setdefault(each.check, Tally())
                tally.compared, tally.matched = tally.compared + 1, tally.matched + each.matched
            if not each.matched and len(self.flag_differences) < MAX_LISTED:
                figures = each.check, each.subject, each.ours, each.theirs
                self.flag_differences.append(FlagDifference(*figures, start, flags.is_indicative, reason=each.reason))
        rows = {each.constraint: each for each in self.constraints}
        for ours, theirs in flags.causes:
            for name in ours | theirs:
                row = rows.setdefault(name, ConstraintAgreement(name))
                row.both += name in ours and name in theirs
                row.ours_alone += name not in theirs
                row.semo_alone += name not in ours
        self.constraints = sorted(rows.values(), key=lambda each: each.constraint or "")
