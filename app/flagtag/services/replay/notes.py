"""What a replay took in besides what it was asked, and what else to know before relying on it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from flagtag.market.rules import Rules
from flagtag.periods.priced import PricedPeriod
from flagtag.pricing.explanation import ignored_but_given
from flagtag.pricing.impacts import CAVEAT, causes_of
from flagtag.services.history.coverage import LACKING_A_WHOLE_RANKED_SET, Coverage
from flagtag.services.policy.rules import notes_on_constraints, notes_on_dropped
from flagtag.services.policy.untried import notes_on_untried, untried_parameters
from flagtag.services.replay.request_and_report import ReplayRequest, Totals

_TO_LEAVE_OUT = "To leave that out, replay with keep_standing_data."
_UNDER_HELD_RUNS = (
    "It cannot be left out there: a run that has not yet given its period a price uses the version in force."
)


@dataclass(slots=True)
class Findings:
    """What a day's job saw. It is kept in `replay_days.causes`."""

    flagging: set[str] = field(default_factory=set)
    """The constraints that flagged some action before any was lifted."""
    given: set[str] = field(default_factory=set)
    """Ignored constraints that flags given with the actions still name."""
    dropped: set[tuple[str, str]] = field(default_factory=set)
    changed_rules: set[str] = field(default_factory=set)
    other_standing_data: int = 0
    held_from: set[str] = field(default_factory=set)
    """Who sent the held records that are taken in."""
    untried: dict[str, int] = field(default_factory=dict)
    """For each changed parameter, the number of periods that lack the data to try it."""
    on_rulebook: list[str] = field(default_factory=list)
    reset: set[str] = field(default_factory=set)
    """The published overrides that `reset` drops, each as `name=value`."""
    gaps_beside_overrides: int = 0

    def add_causes(self, before: PricedPeriod, after: Iterable[PricedPeriod]) -> None:
        self.flagging |= causes_of(before.pricing.actions).union(before.rules.lifted_constraints)
        for each in after:
            self.flagging |= causes_of(each.pricing.actions)
            self.given.update(ignored_but_given(each.pricing.actions, each.rules))

    def add_untried(self, stored: PricedPeriod, tried: Iterable[Rules], has_schedule: bool) -> None:
        given = {"is_semos": "acceptances" in stored.from_semo, "has_schedule": has_schedule}
        lacking = (untried_parameters(stored.rules, rules, stored.pricing, stored.system, **given) for rules in tried)
        for name in set[str]().union(*lacking):
            self.untried[name] = self.untried.get(name, 0) + 1

    def as_stored(self) -> dict[str, Any]:
        return {name: sorted(value) if isinstance(value, set) else value for name, value in asdict(self).items()}


def note_on_semos_periods(covered: Coverage | None) -> Iterator[str]:
    if covered and (count := sum(covered.left_out.get(lack, 0) for lack in LACKING_A_WHOLE_RANKED_SET)):
        yield (
            f"{count:,} more of the range's periods have figures of SEMO's and no whole ranked set to price from, "
            "and so were not tried. That takes BM-027, or acceptances of your own."
        )


def notes(
    request: ReplayRequest, covered: Coverage | None, totals: Totals, days: list[dict[str, Any]], is_done: bool
) -> Iterator[str]:
    """Yield the notes of a replay's report.

    `days` has the stored findings of the days that have any. Earlier releases stored fewer kinds of finding.
    """

    def over_all_days(kind: str) -> list[Any]:
        return [each for day in days for each in day.get(kind, ())]

    yield from note_on_semos_periods(covered)
    yield from notes_on_untried(sum((Counter(day.get("untried", ())) for day in days), Counter[str]()))
    if request.impacts:
        yield CAVEAT
    if senders := sorted(set(over_all_days("held_from"))):
        what = (
            "1 held record of a closed day is"
            if totals.held_records == 1
            else f"{totals.held_records} held records of closed days are"
        )
        yield f"{what} taken in, from {' and '.join(senders)}."
    if dropped := sorted(set(over_all_days("reset"))):
        yield f"Reset drops these published overrides: {', '.join(dropped)}."
    if count := sum(day.get("gaps_beside_overrides", 0) for day in days):
        yield (
            f"Held records fill {count} of these periods under the rulebook's own values, while other periods of their "
            "days have published overrides. To price them alike, replay with the same overrides."
        )
    if count := totals.prices_lost:
        refusal = (
            " Publishing refuses that, unless a held record or `reset` is the cause." if totals.unpublishable else ""
        )
        yield f"{count} of these periods would be left with no price.{refusal}"
    advice = _UNDER_HELD_RUNS if request.keep_standing_data else _TO_LEAVE_OUT
    if count := totals.results_from_other_standing_data:
        moved = f"{count} of the {totals.results_changed} results that moved"
        yield f"The standing data has been corrected for {moved}. {advice}"
    elif count := sum(day.get("other_standing_data", 0) for day in days):
        yield f"The standing data has been corrected for {count} of these periods, and is taken in. {advice}"
    if count := totals.results_from_other_engine:
        mixed = "; a verify shows how much of the difference is the engine's" if request.mode == "what_if" else ""
        yield (
            f"The engine has changed: {count} of the {totals.results_changed} results that moved had been calculated "
            f"by another version of flagtag{mixed}. The upgrade steps in docs/upgrading.md say which results move."
        )
    if names := sorted(set(over_all_days("changed_rules"))):
        yield f"The rulebook has changed since these periods were priced, and its new {', '.join(names)} is taken in."
    yield from dict.fromkeys(over_all_days("on_rulebook"))
    yield from notes_on_dropped(over_all_days("dropped"))
    if is_done:
        flagging, given = set(over_all_days("flagging")), set(over_all_days("given"))
        yield from dict.fromkeys(
            note for each in request.variants for note in notes_on_constraints(each, flagging, given)
        )
