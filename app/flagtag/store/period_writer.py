"""Appends parts, flag sets, revisions and holds inside one commit."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from typing import Any

from sqlalchemy import Table, select

from flagtag import __version__
from flagtag.flagging.flags import flags_by_name
from flagtag.market.calendar import DAY, PERIOD, trading_day
from flagtag.market.document import PARTS, Part
from flagtag.market.exact_json import dumps
from flagtag.market.result import ConstraintState, UnitFlags
from flagtag.periods.assembling import FromRun
from flagtag.periods.given_flags import given_flags
from flagtag.periods.holding import HeldInput
from flagtag.periods.priced import PricedPeriod
from flagtag.periods.records import PartRecord
from flagtag.periods.run_book import due_periods
from flagtag.pricing.tagging import marginal_action
from flagtag.store import codec, flag_sets, holds, periods, runs
from flagtag.store.ledger import Commit, among
from flagtag.store.period_history import PeriodHistory, RunPart, load_histories, settled_inputs
from flagtag.store.periods import PRICING_COLUMNS, REVISION_COLUMNS, CurrentRevision
from flagtag.store.records import FlagSource
from flagtag.store.run_book import StoredRunBook
from flagtag.store.tables import closing
from flagtag.store.tables import history as tables

_BLANK_PART = dict.fromkeys(tables.parts.c.keys())


@contextmanager
def writing_to(commit: Commit, book: StoredRunBook, starts: Collection[datetime]) -> Iterator["PeriodWriter"]:
    """Lock and load periods that lie close together, and yield a writer. On leaving, store its rows in bulk."""
    commit.lock_days(map(trading_day, starts))
    yield (writer := PeriodWriter(commit, book, starts))
    for table, rows in writer.rows.items():
        commit.append(table, rows)


class PeriodWriter:
    def __init__(self, commit: Commit, book: StoredRunBook, starts: Collection[datetime]) -> None:
        self._commit, f = commit, tables.flag_sets.c
        self.histories = load_histories(commit.now, book, starts, periods.with_flags(commit.now, starts))
        self.rows: dict[Table, list[dict[str, Any]]] = {
            table: [] for table in (tables.parts, tables.flag_sets, tables.revisions, closing.holds)
        }
        self._latest_sets: dict[datetime, dict[FlagSource, tuple[int, bytes]]] = {start: {} for start in starts}
        query = select(f.start, f.source, f.number, f.digest).where(among(f.start, starts)).order_by(f.start, f.number)
        for start, source, number, digest in commit.now.rows(query):
            self._latest_sets[start][source] = number, digest
        self.settled = settled_inputs(commit.now, self.histories)
        """For each period of a closed day, what its records gave at the closing or at the last publishing."""
        self._holds = holds.latest(commit.now, self.settled) if self.settled else {}

    @cached_property
    def due_periods(self) -> set[datetime]:
        """The periods, within about a day of this writer's, that stored runs make due for flagging."""
        near = min(self.histories) - DAY - PERIOD, max(self.histories) + DAY + 2 * PERIOD
        return due_periods(runs.first_intervals(self._commit.now, *near))

    @cached_property
    def _senders_of_held(self) -> dict[tuple[datetime, Part], str]:
        found = holds.records(self._commit.now, min(self.settled), max(self.settled) + PERIOD)
        return {(each.start, each.part): each.sender for _, each in found}

    def hold(self, start: datetime, held: Mapping[Part, HeldInput], ending: str = "ended") -> set[Part]:
        """Make `held` the period's held parts, and end its other holds. Return the parts with a newly held record.

        `ending` is the activity's verb for a hold that ends.
        """
        changed = set()
        for kind in PARTS:
            last, (fingerprint, run_id) = self._holds.get((start, kind), holds.Hold()), held.get(kind, (None, None))
            if fingerprint != last.fingerprint:
                self._holds[start, kind] = hold = holds.Hold(last.number + 1, fingerprint)
                row = {"part": kind, "trading_day": trading_day(start), "run_id": run_id, **hold._asdict()}
                self._append(closing.holds, start, row)
                changed.add(kind)
                if last.fingerprint and (senders := self._senders_of_held.get((start, kind))):
                    verb = "replaced" if fingerprint else ending
                    self._commit.act.add_detail(f"{verb} the held {kind} from {senders}", start)
        return changed & held.keys()

    def take_in_holds(self, start: datetime) -> None:
        self.hold(start, {}, ending="took in")

    def _append(self, table: Table, start: datetime, row: dict[str, Any]) -> None:
        self.rows[table].append(row | {"start": start})

    def _add_part(self, history: PeriodHistory, part: PartRecord) -> None:
        history.parts.append(part)
        part.stored_number = len(history.parts)
        row = {name: getattr(part, name) for name in ("kind", "origin", "invented", "run_at", "ends_fallback")}
        row |= {"number": part.stored_number, "runs_before": part.last_run_id_before}
        body = part.content.text if part.origin == "withdrawal" else codec.zstd.compress(part.content.text)
        self._append(tables.parts, history.records.start, _BLANK_PART | row | {"body": body})

    def add_new_records(self, history: PeriodHistory) -> None:
        for part in history.records.parts:
            if not part.stored_number:
                self._add_part(history, part)

    def _add_run_part(self, history: PeriodHistory, part: RunPart) -> int:
        history.parts.append(part)
        row = {"number": len(history.parts), "kind": "schedule", "invented": False, "body": b""}
        row |= {"origin": "run" if part.run_id else "replay", "run_id": part.run_id, "standing_id": part.version}
        self._append(tables.parts, history.records.start, _BLANK_PART | row)
        return len(history.parts)

    def adopt_standing_data(self) -> None:
        """Records that a replay has moved these periods' runs on to the version in force."""
        for start, history in self.histories.items():
            version = history.records.book.version_at(start)
            if version and any(kept != version for _, kept in history.records.kept_versions):
                self._add_run_part(history, RunPart(None, version))
                history.records.move_runs_to(version)

    def _number_of(self, history: PeriodHistory, used: PartRecord | FromRun | None) -> int | None:
        """Return the input's part number. An input that is made from the records is first stored as its own part."""
        if isinstance(used, FromRun):
            return self._add_run_part(history, RunPart(used.run.id, used.version))
        if used and not used.stored_number:
            self._add_part(history, used)
        return used.stored_number if used else None

    def put_flag_set(
        self, start: datetime, source: FlagSource, units: flag_sets.Units, constraints: list[ConstraintState]
    ) -> int:
        """Return the number of the source's flag set. A new set is stored only if the flags or reasons changed."""
        row: dict[str, Any] = dict(flag_sets.detail_columns(units, constraints))
        number, digest = (latest := self._latest_sets[start]).get(source, (0, b""))
        if digest != row["digest"]:
            number = 1 + max((each for each, _ in latest.values()), default=0)
            latest[source] = number, row["digest"]
            row |= flag_sets.summary_columns(units, constraints)
            self._commit.names["unit"].update(row["units"])
            self._commit.names["constraint"].update(row["constraints"], row["bound_by"])
            self._append(tables.flag_sets, start, {"number": number, "source": source, **row})
        return number

    def _put_flags(
        self, priced: PricedPeriod, named: Mapping[str, UnitFlags], changed: set[Part], flag_set: int | None
    ) -> int | None:
        """Store the period's flag sets, and return the number of the schedule's set, if it has a schedule.

        Flags that no longer apply are ended by an empty set.
        """
        start, inputs, result = priced.start, priced.in_full.inputs, priced.in_full.result
        if "acceptances" in changed:
            # SEMO's own flags are recorded by the import, under their own source.
            given = given_flags([] if "acceptances" in priced.from_semo else priced.in_full.document.acceptances or [])
            if given or "given" in self._latest_sets[start]:
                self.put_flag_set(start, "given", given, [])
        if flag_set is None and (inputs.schedule or "schedule" in self._latest_sets[start]):
            flag_set = self.put_flag_set(start, "schedule", list(named.values()), result.constraints)
        return flag_set if inputs.schedule else None

    def add_revision(self, priced: PricedPeriod, changed: set[Part], flag_set: int | None = None) -> None:
        """Append a revision whose `changed` parts differ from the last. Pass `flag_set` to reuse stored flags."""
        history, inputs, result = self.histories[priced.start], priced.in_full.inputs, priced.in_full.result
        document, last = priced.in_full.document, history.revision
        named = flags_by_name(result.units, document.schedule)
        acting = dict.fromkeys(each.unit for each in document.acceptances or ())
        acting_units = [
            UnitFlags(u.unit, u.so_flag, u.non_marginal_flag, u.system_service_flag, u.flagged_by, [])
            for name in acting
            if (u := named.get(name))
        ]
        details = codec.RevisionDetails(
            result.explanation,
            result.actions,
            result.de_minimis,
            acting_units,
            result.run,
            result.standing_data,
            priced.in_full.flags.doubts,
            priced.in_full.flags.untested_ramps,
        )
        volume = result.net_imbalance_volume_mwh
        marginal = marginal_action(result.actions, volume > 0, result.rules) if volume else None
        row = {
            **{name: getattr(result, name) for name in (*PRICING_COLUMNS, "start", "trading_day", "invented", "rules")},
            **{f"{kind}_part": getattr(last, f"{kind}_part", None) for kind in PARTS},
            **{f"{kind}_part": self._number_of(history, getattr(inputs, kind)) for kind in PARTS if kind in changed},
            "revision": last.revision + 1 if last else 1,
            "flag_set": self._put_flags(priced, named, changed, flag_set),
            "engine_version": __version__,
            "rules_at": priced.choice.rules_at,
            "overrides": priced.choice.overrides,
            "marginal_unit": marginal.unit if marginal else None,
            "price_setting_units": sorted({a.unit for a in result.actions if a.imbalance_price_tag})
            if result.price_source == "ranked_set"
            else [],
            "details": codec.pack(details),
        }
        self._commit.names["unit"].update(acting)
        self._append(tables.revisions, priced.start, row)
        # A later document of the same request may revise the period again.
        revision = CurrentRevision(*(row[name] for name in REVISION_COLUMNS))
        history.revision = revision._replace(rules=dumps(result.rules).decode())
        if isinstance(inputs.schedule, FromRun) and result.price is not None:
            history.records.kept_versions.append((inputs.schedule.run.id, inputs.schedule.version))
