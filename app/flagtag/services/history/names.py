"""The units and constraints that are stored, with what the directory calls them."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from flagtag.market.directory import Directory, NameKind, is_distinctive
from flagtag.market.errors import InputError, Problem, unknown
from flagtag.market.numbers import about
from flagtag.market.validation import Name
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import Listing, Page, page
from flagtag.store import directory, flag_history, ledger


class NamesQuery(Listing):
    search: Name | None = Field(
        None, description="Words to find in an id, description, fuel or owner. It searches the whole directory."
    )


@dataclass(slots=True)
class KnownName:
    name: Annotated[str, about("The id of the unit or constraint.")]
    description: Annotated[
        str | None, about("What the unit is called, or what the constraint means. Null where that is not known.")
    ]
    fuel: str | None
    stored: Annotated[
        bool, about("Whether any stored period has this name. Only a search gives names for which this is false.")
    ]
    distinctive: Annotated[bool, about("False if, in a sentence, the id could be taken for a number or a word.")]


def names(runtime: Runtime, kind: NameKind, query: NamesQuery) -> Page[KnownName]:
    def rows(snapshot: ledger.Snapshot, after: str | None) -> list[tuple[str, KnownName]]:
        known, stored = directory.load(snapshot), set(flag_history.known_names(snapshot, kind))
        entries = known.matching(kind, stored | known.names(kind) if query.search else stored, query.search)
        later = (each for each in entries if not after or each.name > after)
        return [
            (e.name, KnownName(e.name, e.description, e.fuel, e.name in stored, is_distinctive(e.name))) for e in later
        ]

    return page(runtime, f"{kind} names", query, str, rows)


def require_stored(snapshot: ledger.Snapshot, unit: str | None = None, constraint: str | None = None) -> None:
    """Refuse a name that was never stored, since an empty answer would read as "never flagged"."""
    named: dict[NameKind, str | None] = {"unit": unit, "constraint": constraint}
    ever = ledger.Snapshot(snapshot.connection, None)
    for kind, name in named.items():
        if name and not flag_history.known_names(ever, kind, name):
            raise InputError(Problem(unknown(kind, name, flag_history.known_names(ever, kind)), kind))


def stored_directory(runtime: Runtime) -> Directory:
    with ledger.read(runtime.database) as snapshot:
        return directory.load(snapshot)
