"""Appends parts, flag sets and revisions inside one commit."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import takewhile
from typing import Any

from sqlalchemy import Row, select

from flagtag import __version__
from flagtag.market.calendar import trading_day
from flagtag.market.document import PARTS, Part
from flagtag.market.result import ConstraintState, Result, UnitFlags
from flagtag.store import codec, flag_sets
from flagtag.store.bulk import copy_rows
from flagtag.store.ledger import Commit, Snapshot, among
from flagtag.store.periods import PRICING_COLUMNS, current_revisions, flag_details
from flagtag.store.records import Origin, Source
from flagtag.store.tables import history as tables


@dataclass(slots=True)
class StoredPart:
    number: int
    kind: Part
    origin: Origin
    invented: bool
    run_at: datetime | None
    body: bytes
    run_id: int | None = None
    standing_id: int | None = None
    runs_before: int | None = None


@dataclass(slots=True)
class Head:
    """A period as it stands, for the writer that holds its day."""

    start: datetime
    revision: Row[Any] | None = None
    parts: list[StoredPart] = field(default_factory=list)
    """Every part received, in order of arrival."""
    in_use: dict[Part, StoredPart] = field(default_factory=dict)
    flag_set_count: int = 0
    latest_flag_sets: dict[Source, tuple[int, bytes]] = field(default_factory=dict)

    def standing_parts(self, kind: Part) -> list[StoredPart]:
        """Those received since the part was last withdrawn."""
        of_kind = [part for part in reversed(self.parts) if part.kind == kind]
        return list(takewhile(lambda part: part.origin != "withdrawal", of_kind))[::-1]

    def is_withdrawn(self, kind: Part) -> bool:
        """It was withdrawn, and its user has not sent it since."""
        origins = [part.origin for part in self.parts if part.kind == kind]
        return "withdrawal" in origins and all(part.origin != "client" for part in self.standing_parts(kind))


class PeriodWriter:
    """Collects rows and writes them in bulk. A head serves for one revision. Call `flush` at the end."""

    def __init__(self, commit: Commit) -> None:
        self._commit = commit
        self._pending: dict[Any, list[dict[str, Any]]] = {tables.parts: [], tables.flag_sets: [], tables.revisions: []}
        self._unwritten: set[datetime] = set()
        self._loaded: dict[datetime, Head] = {}

    def load(self, starts: Collection[datetime]) -> dict[datetime, Head]:
        """Reads the heads that are about to be asked for, all at once."""
        self.flush()
        self._loaded = self.heads(starts)
        return self._loaded

    def head(self, start: datetime) -> Head:
        return self._loaded.pop(start, None) or self.heads([start])[start]

    def heads(self, starts: Collection[datetime]) -> dict[datetime, Head]:
        if not self._unwritten.isdisjoint(starts):
            self.flush()
        self._commit.lock_days(map(trading_day, starts))
        connection = self._commit.connection
        heads = {start: Head(start) for start in starts}
        p, f = tables.parts.c, tables.flag_sets.c
        parts = select(p.start, *(p[name] for name in StoredPart.__slots__)).where(among(p.start, starts))
        for start, *values in connection.execute(parts.order_by(p.start, p.number)):
            heads[start].parts.append(StoredPart(*values))
        sets = select(f.start, f.number, f.source, f.digest).where(among(f.start, starts)).order_by(f.start, f.number)
        for start, number, source, digest in connection.execute(sets):
            heads[start].flag_set_count = number
            heads[start].latest_flag_sets[source] = number, digest
        current = current_revisions(Snapshot(connection, None)).add_columns(flag_details())
        for row in connection.execute(current.where(among(tables.revisions.c.start, starts))):
            head = heads[row.start]
            head.revision = row
            numbers = {kind: getattr(row, f"{kind}_part") for kind in PARTS}
            head.in_use = {kind: head.parts[number - 1] for kind, number in numbers.items() if number}
        return heads

    def _append(self, table: Any, head: Head, row: dict[str, Any]) -> None:
        self._commit.wrote = True
        self._unwritten.add(head.start)
        self._pending[table].append({"start": head.start, "commit_id": self._commit.id, **row})

    def add_part(self, head: Head, part: StoredPart) -> None:
        part.number = len(head.parts) + 1
        head.parts.append(part)
        self._append(tables.parts, head, {name: getattr(part, name) for name in part.__slots__})

    def put_flag_set(
        self, head: Head, source: Source, units: flag_sets.Units, constraints: list[ConstraintState]
    ) -> int:
        """The number of the source's flag set, which is new only if the flags or their reasons changed."""
        row: dict[str, Any] = dict(flag_sets.detail_columns(units, constraints))
        number, digest = head.latest_flag_sets.get(source, (0, b""))
        if digest != row["digest"]:
            number = head.flag_set_count = head.flag_set_count + 1
            head.latest_flag_sets[source] = number, row["digest"]
            row |= flag_sets.summary_columns(units, constraints)
            self._commit.names["unit"].update(row["units"])
            self._commit.names["constraint"].update(row["constraints"], row["bound_by"])
            self._append(tables.flag_sets, head, {"number": number, "source": source, **row})
        return number

    def add_revision(
        self,
        head: Head,
        result: Result,
        marginal_unit: str | None,
        acting: Mapping[str, UnitFlags | None],
        rules_at: datetime | None,
        overrides: dict[str, Any],
        doubts: list[str],
        flag_set: int | None = None,
    ) -> int:
        """Record `result` as coming from `head.in_use`. `acting` has each unit with acceptances.

        `flag_set` is given where the flags are those of a set already stored.
        """
        if flag_set is None and ("schedule" in head.in_use or "schedule" in head.latest_flag_sets):
            flag_set = self.put_flag_set(head, "schedule", result.units, result.constraints)
        acting_units = [
            UnitFlags(u.unit, u.so_flag, u.non_marginal_flag, u.system_service_flag, u.flagged_by, [])
            for u in acting.values()
            if u
        ]
        details = codec.RevisionDetails(
            result.explanation,
            result.actions,
            result.de_minimis,
            acting_units,
            result.run,
            result.standing_data,
            doubts,
        )
        number = head.revision.revision + 1 if head.revision else 1
        row = {
            **{name: getattr(result, name) for name in PRICING_COLUMNS},
            **{f"{kind}_part": head.in_use[kind].number if kind in head.in_use else None for kind in PARTS},
            "revision": number,
            "trading_day": result.trading_day,
            "flag_set": flag_set if "schedule" in head.in_use else None,
            "engine_version": __version__,
            "rules": result.rules,
            "rules_at": rules_at,
            "overrides": overrides,
            "invented": result.invented,
            "marginal_unit": marginal_unit,
            "price_setting_units": sorted({a.unit for a in result.actions if a.imbalance_price_tag})
            if result.price_source == "ranked_set"
            else [],
            "details": codec.pack(details),
        }
        self._commit.names["unit"].update(acting)
        self._append(tables.revisions, head, row)
        return number

    def flush(self) -> None:
        for table, rows in self._pending.items():
            copy_rows(self._commit.connection, table, rows)
            rows.clear()
        self._unwritten.clear()
