"""`flagtag names`."""

from pathlib import Path
from typing import Annotated, get_args

from typer import Argument, Option

from flagtag.cli import options
from flagtag.cli.options import ListFormat
from flagtag.cli.output import say, say_reading, show_records
from flagtag.formats.collection import Collection
from flagtag.formats.tables.sources import from_paths
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.directory import Entry, NameKind, provenance
from flagtag.market.errors import InputError, quoted


@options.reads_files("timezone", "semo_timezone", "decimal_mark")
def names(
    files: Annotated[
        list[Path] | None,
        Argument(
            help="SEMO's registers of units, or your own tables of names, to add to the built-in names.",
            metavar="[FILE...]",
        ),
    ] = None,
    search: Annotated[
        str | None, Option(metavar="WORDS", help="Look for these words in each id, description, fuel and owner.")
    ] = None,
    form: ListFormat = "table",
    *,
    reading: ReadOptions,
) -> None:
    """List or search what real units and constraints are called."""
    with Collection(reading) as collection:
        if files:
            collection.read(from_paths(files))
    say_reading(collection.reading)
    known = collection.names.directory()
    if not (found := [each for kind in get_args(NameKind) for each in known.matching(kind, known.names(kind), search)]):
        raise InputError(f"no unit or constraint in the directory matches {quoted(search)}")
    show_records(Entry, found, form)
    say(provenance())
