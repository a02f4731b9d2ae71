"""Reads of whole periods: results, the inputs behind them, and the schedules received."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Row, Select, Text, cast, func, null, select

from flagtag import __version__
from flagtag.market.calendar import PERIOD, Bounds
from flagtag.market.document import PARTS, Acceptance, Part
from flagtag.market.exact_json import dumps
from flagtag.market.result import Action, Flags, PriceSource, Pricing, Status, UnitFlags
from flagtag.market.rules import Rules
from flagtag.periods.priced import PricedPeriod
from flagtag.periods.records import RuleChoice
from flagtag.store import codec
from flagtag.store.holds import HELD_FROM
from flagtag.store.ledger import Snapshot, among, first_to_last
from flagtag.store.part_contents import quick_part
from flagtag.store.records import ScheduleArrival, StoredResult
from flagtag.store.tables.history import commits, flag_sets, parts, revisions

PRICING_COLUMNS = tuple(name for name in Pricing.__slots__ if name in revisions.c)

PRICING_PARTS: tuple[Part, ...] = ("acceptances", "system")


class CurrentRevision(NamedTuple):
    """A row of `revisions`. A plain tuple's fields are read ten times as fast as those of SQLAlchemy's rows."""

    start: datetime
    revision: int
    schedule_part: int | None
    acceptances_part: int | None
    system_part: int | None
    flag_set: int | None
    engine_version: str
    rules: str
    rules_at: datetime | None
    overrides: dict[str, Any]
    status: Status
    missing: list[str]
    price: Decimal | None
    price_source: PriceSource | None
    net_imbalance_volume_mwh: Decimal | None
    marginal_energy_action_price: Decimal | None
    residual_tagged_mwh: Decimal | None
    initial_price: Decimal | None
    scarcity_price: Decimal | None
    details: bytes
    # These come from other tables, and only where they are asked for.
    acceptances: bytes | None = None
    system: bytes | None = None
    from_semo: Sequence[Part] = ()
    flag_details: bytes | None = None

    @classmethod
    def of_gap(cls, start: datetime, rules: Rules) -> "CurrentRevision":
        """Return a stand-in, numbered 0, for a period that a closed day lacks."""
        details = codec.pack(codec.RevisionDetails([], [], [], []))
        row: dict[str, Any] = dict.fromkeys(REVISION_COLUMNS)
        row.update(start=start, revision=0, engine_version=__version__, rules=dumps(rules).decode(), overrides={})
        row.update(status="incomplete", missing=["any result from before its day was closed"], details=details)
        return cls(**row)

    def flags_still_hold(self, rules: Rules) -> bool:
        """Whether flagging its schedule again under `rules` would give the flags that it has."""
        return self.engine_version == __version__ and codec.read_rules(self.rules).for_flagging == rules.for_flagging

    def priced(self) -> PricedPeriod:
        details, system = codec.unpack_ranked(self.details), quick_part(self.start, "system", self.system)
        figures = {name: getattr(self, name) for name in PRICING_COLUMNS}
        pricing = Pricing(**figures, actions=details.actions, de_minimis=details.de_minimis)
        rules, choice = codec.read_rules(self.rules), RuleChoice(self.rules_at, self.overrides)
        return PricedPeriod(
            self.start, pricing, rules, choice, system, self.from_semo, details.run, details.standing_data
        )

    def accepted(self) -> list[Acceptance] | None:
        acceptances: list[Acceptance] | None = quick_part(self.start, "acceptances", self.acceptances)
        return acceptances

    def unit_flags(self) -> dict[str, UnitFlags]:
        return {unit.unit: unit for unit in codec.unpack_acting_units(self.details)}


REVISION_COLUMNS = tuple(name for name in CurrentRevision._fields if name in revisions.c)


def _revisions(names: Iterable[str] = tuple(revisions.c.keys())) -> Select[*tuple[Any, ...]]:
    # As text, so that the thousands of rows with the same rules share one parsed copy.
    return select(
        *(cast(revisions.c.rules, Text).label(name) if name == "rules" else revisions.c[name] for name in names)
    )


def is_current(snapshot: Snapshot) -> ColumnElement[bool]:
    return snapshot.is_latest(revisions, "revision", "start")


def _part_body(kind: Part) -> ColumnElement[Any]:
    same = (parts.c.start == revisions.c.start) & (parts.c.number == revisions.c[f"{kind}_part"])
    return select(parts.c.body).where(same).scalar_subquery().label(kind)


def _flag_details() -> ColumnElement[Any]:
    same = (flag_sets.c.start == revisions.c.start) & (flag_sets.c.number == revisions.c.flag_set)
    return select(flag_sets.c.details).where(same).scalar_subquery().label("flag_details")


def parts_from_semo() -> ColumnElement[Any]:
    used = parts.c.number.in_([revisions.c.acceptances_part, revisions.c.system_part])
    kinds = select(parts.c.kind).where(parts.c.start == revisions.c.start, used, parts.c.origin == "semo")
    return func.array(kinds.order_by(parts.c.kind).scalar_subquery()).label("from_semo")


_WITH_PRICING_PARTS = _revisions(REVISION_COLUMNS).add_columns(
    *map(_part_body, PRICING_PARTS), parts_from_semo(), null()
)
_WITH_FLAGS = _revisions(REVISION_COLUMNS).add_columns(_flag_details())


def with_pricing_parts(snapshot: Snapshot, start: datetime, end: datetime) -> list[CurrentRevision]:
    """Return the span's current revisions in time order, with acceptances and system parts but no schedules."""
    query = _WITH_PRICING_PARTS.where(revisions.c.start >= start, revisions.c.start < end, is_current(snapshot))
    return list(map(CurrentRevision._make, snapshot.rows(query.order_by(revisions.c.start))))


def priced_between(snapshot: Snapshot, start: datetime, end: datetime) -> list[PricedPeriod]:
    return [each.priced() for each in with_pricing_parts(snapshot, start, end)]


def with_flags(snapshot: Snapshot, starts: Collection[datetime]) -> list[CurrentRevision]:
    rows = snapshot.rows(_WITH_FLAGS.where(among(revisions.c.start, starts), is_current(snapshot)))
    return [CurrentRevision(*row[:-1])._replace(flag_details=row[-1]) for row in rows]


def stored_starts(snapshot: Snapshot, start: datetime, end: datetime) -> set[datetime]:
    query = select(revisions.c.start).where(revisions.c.start >= start, revisions.c.start < end)
    return set(snapshot.connection.scalars(query.where(revisions.c.revision == 1, snapshot.sees(revisions))))


def sent_span(snapshot: Snapshot, before: datetime) -> Bounds | None:
    """Return the bounds of the periods that have a part which a user sent, or one that was made from a run."""
    query = select(parts.c.start).where(parts.c.origin.in_(("client", "run")), parts.c.start < before)
    return first_to_last(snapshot, query.where(snapshot.sees(parts)), parts.c.start)


class PriceSetters(NamedTuple):
    """Who set a period's price."""

    marginal_unit: str | None
    price_setting_units: list[str]
    from_semo: Sequence[Part]


def price_setters(snapshot: Snapshot, start: datetime, end: datetime) -> dict[datetime, PriceSetters]:
    """Return who set the price, for each of the span's periods that has one."""
    r = revisions.c
    query = select(r.start, r.marginal_unit, r.price_setting_units, parts_from_semo()).where(
        r.start >= start, r.start < end
    )
    rows = snapshot.rows(query.where(r.price.is_not(None), is_current(snapshot)))
    return {at: PriceSetters(*setters) for at, *setters in rows}


def own_ranked_sets(
    snapshot: Snapshot, start: datetime, end: datetime
) -> Iterator[tuple[datetime, PriceSource, list[Action]]]:
    """Yield the span's ranked sets with what gave each price, but for those whose actions are SEMO's."""
    r = revisions.c
    query = select(r.start, r.price_source, r.details, parts_from_semo()).where(r.start >= start, r.start < end)
    for at, price_source, details, from_semo in snapshot.rows(query.where(r.status == "priced", is_current(snapshot))):
        if "acceptances" not in from_semo:
            yield at, price_source, codec.unpack_ranked(details).actions


def _revision_row(snapshot: Snapshot, start: datetime, revision: int | None, *columns: Any) -> Row[Any] | None:
    query = _revisions().add_columns(*columns).join_from(revisions, commits)
    query = query.where(revisions.c.start == start, snapshot.sees(revisions))
    if revision is not None:
        query = query.where(revisions.c.revision == revision)
    return snapshot.connection.execute(query.order_by(revisions.c.revision.desc()).limit(1)).first()


def unpacked_flags(blob: bytes | None) -> Flags:
    return codec.unpack_flags(blob) if blob else Flags([], [])


def result(snapshot: Snapshot, start: datetime, revision: int | None = None) -> StoredResult | None:
    row = _revision_row(
        snapshot,
        start,
        revision,
        _flag_details(),
        parts_from_semo(),
        commits.c.recorded_at,
        commits.c.sender,
        commits.c.reason,
        HELD_FROM,
    )
    if row is None:
        return None
    details, flags = codec.unpack_details(row.details), unpacked_flags(row.flag_details)
    copied = (*PRICING_COLUMNS, "start", "trading_day", "invented", *StoredResult.__slots__)
    return StoredResult(
        **{name: getattr(row, name) for name in copied},
        actions=details.actions,
        de_minimis=details.de_minimis,
        end=start + PERIOD,
        explanation=details.explanation,
        rules=codec.read_rules(row.rules),
        units=flags.units,
        constraints=flags.constraints,
        run=details.run,
        standing_data=details.standing_data,
    )


class StoredInputs(NamedTuple):
    revision: int
    recorded_at: datetime
    document: dict[str, Any]
    """The period document. A schedule that was made from a run is left out, and `details` names that run."""
    details: codec.RevisionDetails


def inputs(snapshot: Snapshot, start: datetime, revision: int | None = None) -> StoredInputs | None:
    row = _revision_row(snapshot, start, revision, *map(_part_body, PARTS), commits.c.recorded_at)
    if row is None:
        return None
    document = {"start": start} | {kind: codec.unpack(blob) for kind in PARTS if (blob := getattr(row, kind))}
    document |= {"invented": True} if row.invented else {}
    return StoredInputs(row.revision, row.recorded_at, document, codec.unpack_details(row.details))


def schedules(snapshot: Snapshot, start: datetime, after: int, limit: int) -> list[tuple[int, ScheduleArrival]]:
    """Return the whole schedules sent for the period, late ones included, each with its place in order of arrival."""
    current = _revision_row(snapshot, start, None)
    query = (
        select(parts.c.number, parts.c.run_at, commits.c.recorded_at, commits.c.sender, parts.c.body)
        .join_from(parts, commits)
        .where(parts.c.start == start, parts.c.kind == "schedule", parts.c.number > after, snapshot.sees(parts))
        .where(parts.c.origin == "client")
        .order_by(parts.c.number)
        .limit(limit)
    )
    in_use = current and current.schedule_part
    return [
        (number, ScheduleArrival(run_at, recorded_at, sender, number == in_use, codec.unpack(body)))
        for number, run_at, recorded_at, sender, body in snapshot.rows(query)
    ]
