"""Every kind of table and document that a collection reads, and where its rows go.

Each kind has a `Layout`, which says how to recognise it, and an entry in `TABLES`. docs/development.md has a recipe.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from flagtag.formats import documents, name_files
from flagtag.formats.dispatch_files import DispatchFiles
from flagtag.formats.own import dispatch_tables, period_tables, run_tables
from flagtag.formats.own_files import OwnFiles
from flagtag.formats.published_files import PublishedFiles, UnitFigures
from flagtag.formats.reading import ReadDocument, ReadRow
from flagtag.formats.run_files import RunFiles
from flagtag.formats.semo import reports, unit_reports
from flagtag.formats.semo.publisher import NO_SUCH_FILE
from flagtag.formats.tables.containers import Wanted
from flagtag.formats.tables.layout import Layout

DISPATCH_ONLY = "for `quantities` and `reconcile`"


@dataclass
class Gatherers:
    own: OwnFiles
    published: PublishedFiles
    availabilities: UnitFigures
    dispatch_quantities: UnitFigures
    run_files: RunFiles
    dispatch_files: DispatchFiles
    names: name_files.NameFiles


class TableKind(NamedTuple):
    add: Callable[[Gatherers, ReadRow], str | None]
    """Passes a row to its gatherer. Returns the reason if the row is skipped."""
    is_dispatch_only: bool = False
    repeats_in_a_join: bool = False
    """A join with another table repeats this table's rows, so identical rows are then read only once."""


def _own(kind: str, repeats_in_a_join: bool = True) -> TableKind:
    return TableKind(lambda into, row: into.own.add_row(kind, row), repeats_in_a_join=repeats_in_a_join)


def _published(layout: Layout) -> TableKind:
    return TableKind(lambda into, row: into.published.add_row(reports.READERS[layout], row))


_OWN_RUNS = TableKind(lambda into, row: into.run_files.add_run_row(row))
_SEMOS_RUNS = TableKind(lambda into, row: into.run_files.add_semos_row(row))
_SEMOS_INSTRUCTIONS = TableKind(lambda into, row: into.dispatch_files.add_semos_instruction(row), True)

TABLES: dict[Layout, TableKind] = {
    **{layout: _published(layout) for layout in reports.READERS},
    period_tables.ACCEPTANCES: _own("acceptances", repeats_in_a_join=False),
    period_tables.UNITS: _own("units"),
    period_tables.CONSTRAINTS: _own("constraints"),
    period_tables.SYSTEM: _own("system"),
    run_tables.STANDING_UNITS: TableKind(lambda into, row: into.run_files.add_standing_row("units", row)),
    run_tables.STANDING_CONSTRAINTS: TableKind(lambda into, row: into.run_files.add_standing_row("constraints", row)),
    run_tables.RUNS: _OWN_RUNS,
    run_tables.RUN_CONSTRAINTS: _OWN_RUNS,
    unit_reports.LTS: _SEMOS_RUNS,
    unit_reports.RTIC: _SEMOS_RUNS,
    unit_reports.BM101: TableKind(lambda into, row: into.availabilities.add_row(row)),
    dispatch_tables.UNITS: TableKind(lambda into, row: into.dispatch_files.add_offer_data(row), True),
    dispatch_tables.FPN: TableKind(lambda into, row: into.dispatch_files.add_fpn_point(row), True),
    dispatch_tables.INSTRUCTIONS: TableKind(lambda into, row: into.dispatch_files.add_own_instruction(row), True),
    unit_reports.BM023: TableKind(lambda into, row: into.dispatch_files.add_notification(row), True),
    unit_reports.BM037: _SEMOS_INSTRUCTIONS,
    unit_reports.BM038: _SEMOS_INSTRUCTIONS,
    unit_reports.HOURLY_INSTRUCTIONS: _SEMOS_INSTRUCTIONS,
    unit_reports.HOURLY_INSTRUCTIONS_OF_2020: _SEMOS_INSTRUCTIONS,
    unit_reports.BM096: TableKind(lambda into, row: into.dispatch_quantities.add_row(row), True),
    name_files.UNIT_DATA: TableKind(lambda into, row: into.names.add_row("unit", "unit_data", row)),
    name_files.REGISTERED_UNITS: TableKind(lambda into, row: into.names.add_row("unit", "registered_units", row)),
    name_files.OWN_UNITS: TableKind(lambda into, row: into.names.add_row("unit", "own", row)),
    name_files.OWN_CONSTRAINTS: TableKind(lambda into, row: into.names.add_row("constraint", "own", row)),
}
DOCUMENTS: dict[documents.DocumentKind, Callable[[Gatherers, ReadDocument], None]] = {
    documents.DISPATCH: lambda into, each: into.dispatch_files.add_document(each),
    documents.RUN: lambda into, each: into.run_files.add_run(each),
    documents.STANDING_DATA: lambda into, each: into.run_files.add_standing(each.position, each.data),
    documents.PERIOD: lambda into, each: into.own.add_document(each),
}

# A layout with no columns is only recognised, so that it can be skipped by name.
_WITHOUT_DISPATCH = tuple(
    replace(layout, title=f"{layout.title} {DISPATCH_ONLY}", columns=()) if kind.is_dispatch_only else layout
    for layout, kind in TABLES.items()
)


def wanted(with_dispatch: bool, sheets: tuple[str, ...]) -> Wanted:
    return Wanted(
        (*reports.NOT_USED, *(TABLES if with_dispatch else _WITHOUT_DISPATCH)),
        lambda data: documents.kind_of(data) is not None,
        f"""["']({"|".join(kind.words for kind in DOCUMENTS)})""",
        sheets,
        [f'"{kind.large_field}"'.encode() for kind in DOCUMENTS if kind.large_field],
        NO_SUCH_FILE,
    )
