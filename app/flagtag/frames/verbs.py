"""`flagtag.read`, `flagtag.price` and `flagtag.reconcile`. None needs a database."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from flagtag.accepted_quantities.actions import AcceptedQuantity, PeriodActions, Withheld
from flagtag.formats.collection import Collection
from flagtag.formats.tables.table import ReadOptions
from flagtag.frames.building import Backend, FrameMaker, columns_of, fields_of
from flagtag.frames.inputs import plain, sources_of
from flagtag.frames.reports import Reports, tidy_reports
from flagtag.market.calendar import read_day_or_instant
from flagtag.market.directory import Directory, NameKind
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import dumps, loads_trusted
from flagtag.market.result import Action, Result, UnitFlags
from flagtag.market.rulebook import read_overrides
from flagtag.market.validation import validated
from flagtag.pricing.half_hours import SettlementPrice, period_price, settlement_prices
from flagtag.runtime.settings import load_rulebook, load_settings
from flagtag.services.dispatch.gathering import Choice, dispatches_in, quantities_of
from flagtag.services.files.pricing import NOTHING_TO_PRICE, FilePricer
from flagtag.services.policy.rules import RuleNotes, RuleSource
from flagtag.services.semo.reconcile.reconciling import reconcile_files
from flagtag.services.semo.reconcile.report import ConstraintAgreement, FlagDifference, Mismatch

_PRICES = columns_of(Result, "actions", "de_minimis", "rules", "units", "constraints", "run", "standing_data")
_RUN = {"run_type": str, "run_at": datetime, "indicative": bool}


class ReadingWarning(UserWarning):
    """Something was skipped, assumed or left without a price. The result's `notes` say the same."""


class Priced:
    """Each table is made when it is first used. `results` has everything, exactly."""

    def __init__(self, results: list[Result], notes: list[str], make: FrameMaker, names: Directory) -> None:
        self.results, self.notes, self._make, self._names = results, notes, make, names

    @cached_property
    def prices(self) -> Any:
        rows = (fields_of(each, _PRICES) | (fields_of(each.run, _RUN) if each.run else {}) for each in self.results)
        return self._make(_PRICES | _RUN, rows)

    @cached_property
    def settlement_prices(self) -> Any:
        columns = columns_of(SettlementPrice)
        last = {each.start: period_price(each.start, each, each.rules) for each in self.results}
        half_hours = settlement_prices(last.values())
        return self._make(columns, (fields_of(each, columns) for each in half_hours))

    @cached_property
    def actions(self) -> Any:
        return self._by_period(Action, "actions")

    @cached_property
    def flags(self) -> Any:
        """Of the scheduled units. Flags that were given on acceptances are in `actions`."""
        return self._by_period(UnitFlags, "units", "reasons")

    def _by_period(self, row_type: type, name: str, *without: str) -> Any:
        times, columns = (
            {name: _PRICES[name] for name in ("start", "end", "trading_day")},
            columns_of(row_type, *without),
        )
        rows = (
            fields_of(each, times) | fields_of(row, columns) | {"description": self._names.describe("unit", row.unit)}
            for each in self.results
            for row in getattr(each, name)
        )
        return self._make(times | columns | {"description": str}, rows)

    def __repr__(self) -> str:
        return f"<{len(self.results)} periods: .prices, .settlement_prices, .actions and .flags>"


class Quantities(list[dict[str, Any]]):
    """Period documents, ready for `price` or `Client.submit`. `withheld` says why any period has none."""

    def __init__(
        self, periods: list[PeriodActions], withheld: list[Withheld], notes: list[str], make: FrameMaker
    ) -> None:
        super().__init__(loads_trusted(dumps(periods)))
        self._periods, self.withheld, self.notes, self._make = periods, withheld, notes, make

    @cached_property
    def actions(self) -> Any:
        columns = columns_of(AcceptedQuantity)
        rows = ({"start": each.start} | fields_of(row, columns) for each in self._periods for row in each.acceptances)
        return self._make({"start": datetime} | columns, rows)


@dataclass(frozen=True)
class Reconciled:
    status: str
    """`matched`, `mismatched` or `nothing_compared`, which is not agreement."""
    checks: Any = field(repr=False)
    mismatches: Any = field(repr=False)
    mismatch_count: int
    not_compared: dict[str, int]
    notes: list[str] = field(repr=False)
    constraints: Any = field(repr=False, default=None)
    """For each constraint, how many units it flagged in both, in ours alone, and in SEMO's alone."""
    flag_differences: Any = field(repr=False, default=None)


@contextmanager
def _collected(
    inputs: Sequence[Any], make: FrameMaker, reading: Mapping[str, Any], *, with_dispatch: bool = False
) -> Iterator[Collection]:
    make.require_libraries()
    with Collection(ReadOptions.read(**reading), with_dispatch=with_dispatch) as collection:
        collection.read(list(sources_of(inputs)))
        yield collection


def warned_notes(collection: Collection, *more: str) -> list[str]:
    if notes := [*collection.reading.remarks(), *more]:
        warnings.warn("\n".join(notes), ReadingWarning, stacklevel=3)
    return notes


def _split(options: dict[str, Any]) -> tuple[dict[str, Any], RuleSource]:
    """Keywords as those for reading, and the rules. Any that is neither is taken as a parameter's name."""
    reading = {name: options.pop(name) for name in ReadOptions.NAMES if name in options}
    path: str | PathLike[str] | None = options.pop("rulebook", None) or load_settings().rulebook
    given: str | date | datetime | None = options.pop("rules_at", None)
    try:
        at = None if given is None else read_day_or_instant(plain(given))
    except ValueError as error:
        raise InputError(Problem(str(error), "rules_at")) from None
    overrides = read_overrides(plain({**(options.pop("overrides", None) or {}), **options}))
    return reading, RuleSource(load_rulebook(Path(path) if path else None), at, overrides)


def read(*inputs: Any, backend: Backend = "pandas", exact: bool = False, **reading: Any) -> Reports:
    """SEMO's reports as tidy tables: `ranked_sets`, `prices`, `settlement_prices`, `exchange_rates`, `forecasts`."""
    make = FrameMaker(backend, exact)
    with _collected(inputs, make, reading) as collection:
        if not (reports := tidy_reports(collection, make)):
            raise InputError("the files hold none of SEMO's reports; flagtag.price takes your own tables and documents")
        reports.notes = warned_notes(collection)
    return reports


def price(*inputs: Any, backend: Backend = "pandas", exact: bool = False, **options: Any) -> Priced:
    """Flag and price paths, period documents and DataFrames.

    `options` are `rules_at`, `rulebook`, `overrides`, any parameter by name (`qpar_mwh=20`), and those for reading.
    """
    make, (reading, rules) = FrameMaker(backend, exact), _split(options)
    with _collected(inputs, make, reading) as collection:
        results, rule_notes = [], RuleNotes(rules)
        for each in FilePricer(collection, rules).every_result():
            rule_notes.add(each.in_full.document, each.in_full.result, each.from_semo)
            results.append(each.in_full.result)
        if not results:
            raise InputError(NOTHING_TO_PRICE)
        lacking = sum(result.price is None for result in results)
        warning = [f"{lacking} of {len(results)} periods are incomplete, and have no price"] if lacking else []
        if len({each.start for each in results}) < len(results):
            warning.append("a period that is given a part again has another result, and its last one stands")
        return Priced(
            results, warned_notes(collection, *warning, *rule_notes.notes()), make, collection.names.directory()
        )


def reconcile(*inputs: Any, backend: Backend = "pandas", exact: bool = False, **options: Any) -> Reconciled:
    """Check SEMO's published figures against ours. It takes what `price` takes."""
    make, (reading, rules) = FrameMaker(backend, exact), _split(options)
    with _collected(inputs, make, reading, with_dispatch=True) as collection:
        report = reconcile_files(collection, rules)
        findings = [f"{each.explanation}\n{each.entry or ''}".strip() for each in report.stale_rules]
        findings += [f"{report.missing_periods} periods are missing from BM-025"] if report.gaps else []
        findings += [each.explanation for each in report.doubtful]
        findings += ["nothing could be compared"] if report.status == "nothing_compared" else []
        notes = warned_notes(collection, *findings)
    tallies = (
        {"check": name, "compared": each.compared, "matched": each.matched} for name, each in report.checks.items()
    )
    columns, names = columns_of(Mismatch, "differences"), collection.names.directory()

    def described(row_type: type, rows: Sequence[object], kind: NameKind, id_field: str) -> Any:
        own_columns = columns_of(row_type)
        found = (fields_of(row, own_columns) for row in rows)
        with_names = (row | {"description": names.describe(kind, row[id_field] or "")} for row in found)
        return make(own_columns | {"description": str}, with_names)

    return Reconciled(
        report.status,
        make({"check": str, "compared": int, "matched": int}, tallies),
        make(columns, (fields_of(each, columns) for each in report.mismatches)),
        report.mismatch_count,
        report.not_compared,
        notes,
        described(ConstraintAgreement, report.constraints, "constraint", "constraint"),
        described(FlagDifference, report.flag_differences, "unit", "subject"),
    )


def quantities(
    *inputs: Any,
    units: Sequence[str] = (),
    from_: str | date | None = None,
    to: str | date | None = None,
    backend: Backend = "pandas",
    exact: bool = False,
    **reading: Any,
) -> Quantities:
    """Accepted bids and offers from dispatch documents, tables or DataFrames. Nothing is stored."""
    choice = validated(Choice, plain({"units": [units] if isinstance(units, str) else units, "from": from_, "to": to}))
    make = FrameMaker(backend, exact)
    # The documents need no library; only `.actions` does.
    with _collected(inputs, FrameMaker("records", exact), reading, with_dispatch=True) as collection:
        dispatches, lacking = dispatches_in(collection, choice)
        periods, withheld = quantities_of(dispatches, choice, lacking)
        return Quantities(periods, withheld, warned_notes(collection, *map(str, withheld)), make)
