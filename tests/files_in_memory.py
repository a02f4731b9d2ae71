"""Makes files in memory, and reads, prices or reconciles them."""

import io
import re
import zipfile
from datetime import datetime

import openpyxl

from flagtag.formats.collection import Collection
from flagtag.formats.tables.sources import Source
from flagtag.formats.tables.table import ReadOptions
from flagtag.formats.tables.zones import read_zone
from flagtag.market.calendar import iso
from flagtag.market.rulebook import builtin_rulebook
from flagtag.services.files.pricing import FilePricer, RuleSource
from flagtag.services.semo.reconcile.reconciling import reconcile_files
from tests.reports import START


def sources(files):
    return [
        Source.of_bytes(f"f{n}", each.encode() if isinstance(each, str) else each) for n, each in enumerate(files, 1)
    ]


def priced(*files, zone=None, mark=None):
    with Collection(ReadOptions(read_zone(zone), mark)) as collection:
        collection.read(sources(files))
        found = FilePricer(collection, RuleSource(builtin_rulebook())).every_result(collection.own.document_starts)
        return [each.in_full.result for each in found]


def published(*files, mark=None):
    with Collection(ReadOptions(None, mark)) as collection:
        collection.read(sources(files))
        return [(iso(each.start), each.published) for each in collection.periods()], collection.reading


def with_column(table, heading, cell):
    header, *rows = table.strip().splitlines()
    return "\n".join([f"{header},{heading}", *(f"{row},{cell}" for row in rows)])


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(text, far_cell=None):
    def typed(cell):
        if re.fullmatch(r"-?[\d.]+", cell):
            return float(cell)
        return datetime.fromisoformat(cell) if cell[:2] == "20" else cell

    book = openpyxl.Workbook()
    book.active.append(["A title"])
    for line in ["", *text.splitlines()]:
        book.active.append([typed(cell) for cell in line.split(",")])
    book.create_sheet("Notes").append(["nothing here"])
    if far_cell:
        book.active[far_cell] = 1
    book.save(data := io.BytesIO())
    return data.getvalue()


def reconciled(*files):
    with Collection() as collection:
        collection.read([Source.of_bytes("f", each.encode()) for each in files])
        return reconcile_files(collection, RuleSource(builtin_rulebook()))


RATE = f"start,gbp_to_eur\n{START},1.17"


def offer(**changes):
    """One offer of 8 MWh at 100. A change is `heading|cell` in place of a column, or a new column's cell."""
    columns = {
        "start": START,
        "unit": "A",
        "quantity_mwh": "8",
        "price": "100",
        "so_flag": "1",
        "non_marginal_flag": "1",
    }
    for name, change in changes.items():
        heading, bar, cell = change.partition("|")
        was = columns.pop(name, None)
        columns |= {heading: cell or was} if bar else {name: change}
    return "\n".join(",".join(f'"{each}"' for each in line) for line in zip(*columns.items(), strict=True))
