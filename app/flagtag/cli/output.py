"""Results go to standard output; progress and warnings to standard error. Users' text is never markup."""

import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from datetime import datetime
from decimal import Decimal
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Table
from rich.text import Text

from flagtag.formats.reading import Reading
from flagtag.formats.tables.containers import Progress
from flagtag.formats.tables.csv_out import records_csv
from flagtag.market.calendar import iso
from flagtag.market.exact_json import dumps

_SECONDS_BETWEEN_LINES = 2
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    return _CONTROLS.sub("\ufffd", text)


def say(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def show(text: str = "") -> None:
    print(_printable(text))


def counted(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def percent(part: int, whole: int) -> str:
    """Return a share as a whole percentage that is 100% only for all, and 0% only for none."""
    if 0 < part < whole and not 1 <= round(100 * part / whole) <= 99:
        return "under 1%" if 2 * part < whole else "over 99%"
    return f"{part / whole:.0%}"


def _shown(value: object) -> str:
    match value:
        case None:
            return "-"
        case bool():
            return "yes" if value else "no"
        case Decimal():
            return f"{value:f}"
        case datetime():
            return iso(value)
        case list() | tuple() if all(isinstance(each, str) for each in value):
            return ", ".join(value)
        case list() | tuple() | dict():
            return dumps(value).decode()
    return _printable(str(value))


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table with numbers aligned right and never cut short. One too wide for the terminal runs past it."""
    body = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        numeric = any(type(row[index]) in (int, float, Decimal) for row in body)
        table.add_column(Text(heading), justify="right" if numeric else "left", max_width=70, overflow="fold")
    for row in body:
        table.add_row(*(Text(_shown(value)) for value in row))
    console = Console(width=1000, force_terminal=False)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def show_json(value: object) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(dumps(value) + b"\n")


def show_text(chunks: Iterable[str]) -> None:
    """Write the text as UTF-8 with its line ends as they are, whatever the locale."""
    sys.stdout.flush()
    sys.stdout.buffer.writelines(chunk.encode() for chunk in chunks)


def show_records(kind: Any, records: Iterable[object], form: str) -> None:
    columns = [field.name for field in fields(kind)]
    if form == "csv":
        show_text(records_csv(columns, records))
    elif form == "jsonl":
        for record in records:
            show_json(record)
    else:
        show_table(columns, ([getattr(record, name) for name in columns] for record in records))


def reading_lines(reading: Reading) -> Iterator[str]:
    for each in reading.read:
        yield f"read {each.report}: {counted(each.rows, 'row')} in {counted(each.files, 'file')}"
    yield from reading.remarks()


def say_reading(reading: Reading) -> None:
    for line in reading_lines(reading):
        say(line)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a callback that shows progress: as a bar on a terminal, and elsewhere as a line now and then."""
    if not sys.stderr.isatty():
        last = time.monotonic()

        def now_and_then(stage: str, done: int, total: int) -> None:
            nonlocal last
            if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
                last = time.monotonic()
                say(f"{stage}: {done} of {total}")

        yield now_and_then
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Bar(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
