"""Prices a period from its assembled inputs."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import datetime

from flagtag.engine import calculate, flags_of
from flagtag.market.calendar import iso
from flagtag.market.document import Part, PeriodDocument, Schedule, System
from flagtag.market.result import Flags, Pricing, Result, RunUsed, ScheduleSource, StandingUsed
from flagtag.market.rules import Rules
from flagtag.periods.assembling import FromRun, PeriodInputs
from flagtag.periods.records import RuleChoice
from flagtag.pricing.half_hours import PeriodPrice, period_price
from flagtag.pricing.impacts import Impact, impacts


@dataclass(slots=True)
class Workings:
    inputs: PeriodInputs
    document: PeriodDocument
    flags: Flags
    result: Result


@dataclass(slots=True)
class PricedPeriod:
    """One period's price, whether it comes from files, from the store or from a replay."""

    start: datetime
    pricing: Pricing
    rules: Rules
    choice: RuleChoice
    system: System | None
    from_semo: Collection[Part]
    run: RunUsed | None
    standing_data: StandingUsed | None
    workings: Workings | None = None
    """The full calculation. It is None if the price was read from the store, or repriced from stored flags."""

    @property
    def in_full(self) -> Workings:
        assert self.workings is not None, "only `price_inputs` gives the workings"
        return self.workings

    @property
    def is_indicative(self) -> bool:
        """Whether the flags come from an indicative run, so that a difference from SEMO's does not show a fault."""
        return self.run is not None and self.run.indicative and "acceptances" not in self.from_semo

    def without_workings(self) -> "PricedPeriod":
        """Return a copy without the inputs and unit flags, so that a day of periods fits in memory."""
        pricing = Pricing(**{name: getattr(self.pricing, name) for name in Pricing.__slots__})
        return replace(self, pricing=pricing, workings=None)

    def period_price(self) -> PeriodPrice:
        return period_price(self.start, self.pricing, self.rules)

    def impacts(self) -> list[Impact]:
        return impacts(self.start, self.pricing, self.system, self.rules)


def schedule_from(made: FromRun, start: datetime, *, outline: bool = False) -> tuple[Schedule | None, ScheduleSource]:
    """Return the run's schedule for the period, and its source. It is None if the run and standing data do not fit."""
    run, index, standing = made.run, made.run.interval_at(start), made.book.standing(made.version)
    run_id, version = (run.id, made.version) if made.book.has_stored_ids else (None, None)
    indicative, since = run.from_semo or run.run_type != "RTD", standing.data.standing_from
    used = RunUsed(run_id, run.run_type, run.run_at, *run.bounds[index], run.from_semo, indicative)
    source = ScheduleSource(used, StandingUsed(version, since))
    if outline:
        return standing.without_units, source
    lines = made.book.lines(run)
    try:
        return standing.schedule(run.run_at, lines.interval(index), lines.previous_outputs(index)), source
    except ValueError as error:
        name = f"the {run.run_type} run of {iso(run.run_at)}"
        source.misfit = f"{name} does not fit the standing data from {iso(since)}: {error}"
        return None, source


def document_of(inputs: PeriodInputs, *, outline: bool = False) -> tuple[PeriodDocument, ScheduleSource | None]:
    used, acceptances, system = inputs.schedule, inputs.acceptances, inputs.system
    schedule, source, invented = None, None, any(part.invented for part in (acceptances, system) if part)
    if isinstance(used, FromRun):
        schedule, source = schedule_from(used, inputs.start, outline=outline)
        invented |= used.run.invented or used.book.standing(used.version).data.invented
    elif used:
        schedule = used.content.outline if outline else used.content.document.schedule
        invented |= used.invented
    document = PeriodDocument.model_construct(
        start=inputs.start,
        schedule=schedule,
        acceptances=acceptances.content.document.acceptances if acceptances else None,
        system=system.content.document.system if system else None,
        invented=invented,
    )
    return document, source


def price_inputs(
    inputs: PeriodInputs,
    rules: Rules,
    choice: RuleChoice,
    flag: Callable[[PeriodDocument, Rules], Flags] = flags_of,
    *,
    outline: bool = False,
    explained: bool = True,
) -> PricedPeriod:
    """Flag and price the inputs. If `flag` returns known flags, pass `outline` to skip reading the schedule's units."""
    document, source = document_of(inputs, outline=outline)
    result = calculate(document, rules, flags := flag(document, rules), source, explained=explained)
    from_semo = [part.kind for part in (inputs.acceptances, inputs.system) if part and part.origin == "semo"]
    workings = Workings(inputs, document, flags, result)
    return PricedPeriod(
        inputs.start, result, rules, choice, document.system, from_semo, result.run, result.standing_data, workings
    )
