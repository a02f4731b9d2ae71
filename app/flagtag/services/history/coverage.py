"""What an answer over a range covers, and what it leaves out."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

from flagtag.market.calendar import PERIOD, day_bounds
from flagtag.market.numbers import about
from flagtag.market.result import End, Start
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import AsOf, Page, Row
from flagtag.services.history.ranges import Span
from flagtag.store import ledger, period_states
from flagtag.store.action_history import ActionSource
from flagtag.store.period_states import PeriodState
from flagtag.store.records import FlagSource

Lack = Literal[
    "semo_price_only", "semo_set_only", "semo_half_hour_only", "incomplete", "defaulted", "held", "other", "empty"
]
_LEFT_OUT: dict[Lack, str] = {
    "semo_price_only": "with SEMO's price and no ranked set",
    "semo_set_only": "with SEMO's ranked set, or part of it, and no price of ours",
    "semo_half_hour_only": "with only SEMO's half-hour price",
    "incomplete": "incomplete, with no price",
    "defaulted": "defaulted to the back-up price, with no ranked set",
    "held": "with only records that are held, in a closed day",
    "other": "with only other figures stored",
    "empty": "with nothing stored",
}
LACKING_A_WHOLE_RANKED_SET: tuple[Lack, ...] = "semo_price_only", "semo_set_only", "semo_half_hour_only"


class CoverageQuery(AsOf, Span):
    pass


@dataclass(slots=True)
class Coverage:
    """How much of a range an answer rests on. An open end is closed by the days that have anything stored."""

    start: Start
    end: End
    periods: Annotated[int, about("The number of five-minute periods in the range.")]
    covered: Annotated[int, about("The number of those periods that the answer rests on.")]
    left_out: Annotated[dict[Lack, int], about("The number of the other periods, by what is stored for them.")]
    invented: Annotated[bool, about("Whether some inputs in the range are made up, as in the demo.")]
    explanation: Annotated[list[str], about("The same in plain sentences, with what else the data cannot show.")]
    days: Annotated[dict[str, int], about("Each trading day that has covered periods, with their number.")]


@dataclass(slots=True)
class CoveredPage(Page[Row]):
    coverage: Coverage


def _why_no_price(state: PeriodState) -> Lack:
    if state.ours in ("incomplete", "held"):
        return state.ours
    if "semo" in state.flag_sources:
        return "semo_set_only"
    return "semo_price_only" if state.has_semos_price else "semo_half_hour_only"


def _on_defaulted(covered: Counter[PeriodState]) -> Iterator[str]:
    if count := sum(n for state, n in covered.items() if state.ours == "defaulted"):
        yield f"Of those covered, {count:,} defaulted to the back-up price, with no ranked set."


def _on_unpriced(covered: Counter[PeriodState]) -> Iterator[str]:
    if count := sum(n for state, n in covered.items() if not _has_our_price(state)):
        yield f"For {count:,} of those covered, no price is stored. They count in no figure unless this gives them one."


def _on_half_hours_alone(covered: Counter[PeriodState]) -> Iterator[str]:
    if count := sum(n for state, n in covered.items() if not state.has_semos_price):
        yield f"For {count:,} of those covered, only the half-hour price is stored, so five-minute figures omit them."


def _on_unnamed_flags(covered: Counter[PeriodState], source: FlagSource | None = None) -> Iterator[str]:
    if count := sum(n for state, n in covered.items() if _has(state.sources_with_unnamed_flags, source)):
        yield f"In {count:,} of those covered, an SO flag names no constraint, so no constraint's figures count it."


def _has(sources: tuple[FlagSource, ...], wanted: FlagSource | None) -> bool:
    return bool(sources) if wanted is None else wanted in sources


@dataclass(frozen=True, slots=True)
class Basis:
    """What a period must have for one kind of answer to cover it."""

    needs: str
    covers: Callable[[PeriodState], bool]
    why_not: Callable[[PeriodState], Lack] = _why_no_price
    remarks: Callable[[Counter[PeriodState]], list[str]] = lambda covered: [*_on_defaulted(covered)]


def _has_our_price(state: PeriodState) -> bool:
    return state.ours in ("priced", "defaulted")


OUR_PRICES = Basis("a price of ours", _has_our_price)
IMPACTS = Basis(
    "a price of ours", _has_our_price, remarks=lambda covered: [*_on_defaulted(covered), *_on_unnamed_flags(covered)]
)
REPLAYS = Basis(
    "inputs to work from",
    lambda state: state.ours is not None,
    remarks=lambda covered: [*_on_defaulted(covered), *_on_unpriced(covered)],
)
SEMOS_PRICES = Basis(
    "a price of SEMO's",
    lambda state: state.has_semos_price or state.has_semos_half_hour,
    lambda _: "other",
    lambda covered: [*_on_half_hours_alone(covered)],
)


def of_flags(source: FlagSource | None) -> Basis:
    def remarks(covered: Counter[PeriodState]) -> list[str]:
        on_actions = (
            "Flags that came with actions show only the units that acted, and only the constraints that flagged them. "
            "Counts from those sources are the least that can be true."
        )
        has_any = any(each != "schedule" and source in (None, each) for state in covered for each in state.flag_sources)
        return [*([on_actions] if has_any else []), *_on_unnamed_flags(covered, source)]

    return Basis(
        f"flags from the source {source}" if source else "flags",
        lambda state: _has(state.flag_sources, source),
        lambda state: "other" if _has_our_price(state) or state.flag_sources else _why_no_price(state),
        remarks,
    )


def of_actions(source: ActionSource | None) -> Basis:
    def has_own(state: PeriodState) -> bool:
        return source != "semo" and state.ours == "priced" and not state.is_from_semos_set

    def has_semos(state: PeriodState) -> bool:
        return source != "own" and "semo" in state.flag_sources

    def why_not(state: PeriodState) -> Lack:
        if state.ours == "defaulted" and source != "semo":
            return "defaulted"
        return "other" if _has_our_price(state) else _why_no_price(state)

    def remarks(covered: Counter[PeriodState]) -> list[str]:
        said = []
        if count := sum(n for state, n in covered.items() if has_semos(state) and not state.is_from_semos_set):
            said.append(
                f"In {count:,} of those covered, SEMO's ranked set gave no price of ours, and may be partial. "
                "Only the actions that were imported count."
            )
        if count := sum(n for state, n in covered.items() if has_own(state) and has_semos(state)):
            said.append(f"In {count:,} of those covered, both sources have actions, so do not add the two together.")
        return [*said, *_on_unnamed_flags(covered, "given" if source == "own" else source)]

    needs = {"own": "a ranked set made from your own acceptances", "semo": "a ranked set of SEMO's, or part of one"}
    return Basis(
        needs[source] if source else "a ranked set", lambda state: has_own(state) or has_semos(state), why_not, remarks
    )


def coverage(snapshot: ledger.Snapshot, span: Span, basis: Basis) -> Coverage:
    days = [(day, each) for day, each in period_states.DAYS.over(snapshot, *span.periods()) if each.runs]
    start, end = span.closed_by((day_bounds(days[0][0])[0], day_bounds(days[-1][0])[1]) if days else None)
    covered, lacking, by_day = Counter[PeriodState](), Counter[Lack](), Counter[str]()
    for day, states in days:
        for state, _, count in states.runs:
            if basis.covers(state):
                covered[state] += count
                by_day[day.isoformat()] += count
            else:
                lacking[basis.why_not(state)] += count
    periods, count = (end - start) // PERIOD, covered.total()
    lacking["empty"] = periods - count - lacking.total()
    left_out = {lack: lacking[lack] for lack in _LEFT_OUT if lacking[lack]}
    if left_out:
        explanation = [
            f"This covers {count:,} of the {periods:,} periods in the range: those with {basis.needs}.",
            f"Left out: {'; '.join(f'{n:,} {_LEFT_OUT[lack]}' for lack, n in left_out.items())}.",
        ]
    else:
        explanation = [
            f"This covers every period in the range, {periods:,} in all."
            if periods
            else "Nothing is stored in this range."
        ]
    explanation += basis.remarks(covered)
    is_invented = any(states.invented for _, states in days)
    return Coverage(start, end, periods, count, left_out, is_invented, explanation, dict(by_day))


def of_our_prices(runtime: Runtime, query: CoverageQuery) -> Coverage:
    with ledger.read(runtime.database, query.as_of) as snapshot:
        return coverage(snapshot, query, OUR_PRICES)


def with_coverage(runtime: Runtime, found: Page[Row], span: Span, basis: Basis) -> CoveredPage[Row]:
    """Return a page of a summary, with what the summary covers as of the same time."""
    with ledger.read(runtime.database, found.as_of) as snapshot:
        return CoveredPage(found.items, found.next, found.as_of, coverage(snapshot, span, basis))
