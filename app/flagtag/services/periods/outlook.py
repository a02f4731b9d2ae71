"""What a period and its half hour would come to, with their held records and any correction. Nothing is stored."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from flagtag.market.calendar import HALF_HOUR, PERIOD, half_hour_start, iso
from flagtag.market.document import PeriodDocument
from flagtag.market.errors import NotFoundError, Problem
from flagtag.market.numbers import about
from flagtag.market.result import Price, Start
from flagtag.periods.assembling import PeriodInputs, assemble
from flagtag.periods.priced import price_inputs
from flagtag.pricing.half_hours import settle_half_hour
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import AnswerAsOf, Page, Position, page
from flagtag.services.history.prices import SeriesQuery
from flagtag.services.periods import results
from flagtag.services.periods.conditions import UNCONDITIONAL, Preconditions
from flagtag.services.periods.differences import Change, input_changes
from flagtag.services.periods.intake import arrival_of
from flagtag.store import closures, holds, ledger, periods, prices
from flagtag.store.period_history import load_histories
from flagtag.store.run_book import StoredRunBook


@dataclass(slots=True)
class Outlook:
    """A period and its half hour as they are stored, and as they would be."""

    start: Start
    closed: Annotated[bool, about("Whether the day is closed, so that nothing moves until a replay is published.")]
    price_before: Price
    price_after: Price
    half_hour_price_before: Price
    half_hour_price_after: Annotated[Price, about("This takes in the held records of all six periods.")]
    other_held_periods: Annotated[list[datetime], about("The half hour's other periods that have held records.")]
    inputs: Annotated[list[Change], about("How the period's document would differ from that of its stored result.")]
    explanation: Annotated[list[str], about("Why the price would be what `price_after` says.")]
    notes: Annotated[list[str], about("What else to know before storing the correction.")]
    as_of: AnswerAsOf


@dataclass(slots=True)
class HeldChange:
    """One value of a period's document that its held records would change. A whole row has `*` for its field."""

    start: Start
    subject: str
    field: str
    before: Any
    after: Any


def _changes(snapshot: ledger.Snapshot, start: datetime, after: PeriodDocument) -> list[Change]:
    stored = periods.inputs(snapshot, start)
    before = results.document_behind(snapshot, start, stored) if stored else PeriodDocument(start=start)
    return input_changes(before, after)


def _notes_on_semos_parts(correction: PeriodDocument, now: PeriodInputs) -> Iterator[str]:
    if correction.acceptances is not None and now.acceptances and now.acceptances.origin == "semo":
        yield "These acceptances are SEMO's. Once stored they are yours, and SEMO's later sets will not replace them."
    if correction.system and now.system and now.system.origin == "semo":
        yield (
            "Some of these figures are SEMO's. Those that you store are yours, and SEMO's later ones will not replace "
            "them. One that you leave blank is still filled from SEMO's."
        )


def outlook(
    runtime: Runtime, correction: PeriodDocument, as_of: datetime | None, preconditions: Preconditions = UNCONDITIONAL
) -> Outlook:
    """Price the period as if `correction`, which may have no parts, had been sent and all that is held published."""
    start, half_hour = correction.start, half_hour_start(correction.start)
    with ledger.read(runtime.database, as_of) as snapshot:
        if preconditions:
            results.require(snapshot, start, "system" if correction.system else "acceptances", preconditions)
        before = {each.start: each for each in prices.period_prices(snapshot, half_hour, half_hour + HALF_HOUR)}
        held, after = holds.starts(snapshot, half_hour, half_hour + HALF_HOUR), dict(before)
        if start not in {*before, *held} and correction.model_fields_set == {"start"}:
            raise NotFoundError(Problem("nothing is stored", period=iso(start)))
        wanted, rulebook = {start, *held}, runtime.rulebook_on(snapshot.connection)
        histories = load_histories(snapshot, StoredRunBook(snapshot), wanted, periods.with_flags(snapshot, wanted))
        notes = list(_notes_on_semos_parts(correction, assemble(histories[start].records)))
        deque(arrival_of(correction).add_to(histories[start].records), maxlen=0)
        inputs, priced = {at: assemble(history.records) for at, history in histories.items()}, {}
        for at, history in histories.items():
            choice = history.records.published_choice
            rules = rulebook.at(choice.rules_at or at, choice.overrides)
            priced[at] = price_inputs(inputs[at], rules, choice)
            after[at] = priced[at].period_price()
        if after[start].price is None and start in before and before[start].price is not None:
            notes.append("The period would lose its price, and so would its half hour.")
        return Outlook(
            start=start,
            closed=bool(closures.between(snapshot, start, start + PERIOD)),
            price_before=before[start].price if start in before else None,
            price_after=after[start].price,
            half_hour_price_before=settle_half_hour(half_hour, before.values()).price,
            half_hour_price_after=settle_half_hour(half_hour, after.values()).price,
            other_held_periods=sorted(held - {start}),
            inputs=_changes(snapshot, start, results.written_out(inputs[start])),
            explanation=priced[start].in_full.result.explanation,
            notes=notes,
            as_of=snapshot.as_of or ledger.BEFORE_ALL,
        )


def held_changes(runtime: Runtime, query: SeriesQuery) -> Page[HeldChange]:
    def rows(
        snapshot: ledger.Snapshot, after: tuple[datetime, int] | None
    ) -> Iterator[tuple[tuple[datetime, int], HeldChange]]:
        first, end = query.periods()
        for start in sorted(holds.starts(snapshot, max(first, after[0]) if after else first, end)):
            changes = _changes(snapshot, start, results.written_out(results.inputs_with_held(snapshot, start)))
            for number, each in enumerate(changes):
                if after is None or (start, number) > after:
                    yield (start, number), HeldChange(start, each.subject, each.field, each.before, each.after)

    return page(runtime, "held changes", query, tuple[datetime, Position], rows)
