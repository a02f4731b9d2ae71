"""Descriptions of units and constraints, for display. They are looked up by id, and no result depends on them."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cache, cached_property
from importlib.resources import files
from typing import Annotated, Any, Literal, get_args

from flagtag.market.numbers import about
from flagtag.market.units import Jurisdiction, Kind

NameKind = Literal["unit", "constraint"]
Origin = Literal["built_in", "unit_data", "registered_units", "own"]
"""The sources of entries, in rising precedence. `unit_data` and `registered_units` are SEMO's registers."""
_WORD = r"\w+"
_NUMBER_OR_WORD = re.compile(r"[\d\W]+|[A-Z]?[a-z ]+")
_KINDS: dict[str, Kind] = {kind: kind for kind in get_args(Kind)}
_KINDS |= dict.fromkeys(("gas", "coal", "oil", "distillate", "peat", "biomass"), "thermal")
_KINDS |= {"pumped storage": "storage", "battery": "storage", "demand side": "demand_side"}


@dataclass(frozen=True, slots=True)
class Entry:
    """What one source says of a unit or a constraint."""

    kind: NameKind
    name: Annotated[str, about("Its id.")]
    origin: Origin
    description: str | None = None
    fuel: str | None = None
    jurisdiction: Jurisdiction | None = None
    owner: str | None = None
    published_at: datetime | None = None

    @property
    def unit_kind(self) -> Kind | None:
        """The kind that the fuel implies, or None. Multi-fuel implies none, as SEMO lists batteries under it."""
        return _KINDS.get((self.fuel or "").casefold())


def is_distinctive(name: str) -> bool:
    """Return whether an id is labelled in sentences. One that looks like a number or an ordinary word is not."""
    return not _NUMBER_OR_WORD.fullmatch(name)


class Directory:
    def __init__(self, entries: Iterable[Entry], prefixes: dict[str, str]) -> None:
        self._entries, self._prefixes = list(entries), prefixes

    def rows(self) -> list[tuple[str, str, str | None, str | None]]:
        """Return the kind, id, description and fuel of each entry, and of each prefix, whose kind is `prefix`."""
        prefixes = (("prefix", prefix, text, None) for prefix, text in self._prefixes.items())
        return [*((e.kind, e.name, e.description, e.fuel) for e in self._merged.values()), *prefixes]

    def with_entries(self, entries: Iterable[Entry]) -> "Directory":
        return Directory([*self._entries, *entries], self._prefixes)

    @cached_property
    def _merged(self) -> dict[tuple[NameKind, str], Entry]:
        """One entry for each id. Each fact comes from the source of highest precedence that gives it."""
        merged: dict[tuple[NameKind, str], Entry] = {}
        for entry in sorted(self._entries, key=lambda each: get_args(Origin).index(each.origin)):
            given = {each.name: value for each in fields(entry) if (value := getattr(entry, each.name))}
            merged[entry.kind, entry.name] = replace(merged.get((entry.kind, entry.name), entry), **given)
        return merged

    def names(self, kind: NameKind) -> set[str]:
        return {name for own_kind, name in self._merged if own_kind == kind}

    def entry(self, kind: NameKind, name: str) -> Entry:
        """Return the id's entry, blank if it is unknown. A missing description is made from its prefix or owner."""
        entry = self._merged.get((kind, name)) or Entry(kind, name, "built_in")
        if entry.description is None and kind == "constraint":
            by_prefix = (text for prefix, text in self._prefixes.items() if name.startswith(prefix))
            return replace(entry, description=next(by_prefix, None))
        if entry.description is None and entry.owner:
            return replace(entry, description=f"{entry.fuel + ' ' if entry.fuel else ''}unit of {entry.owner}")
        return entry

    def describe(self, kind: NameKind, name: str) -> str | None:
        return self.entry(kind, name).description

    def matching(self, kind: NameKind, names: Iterable[str], search: str | None) -> list[Entry]:
        """Return, in order of id, the entries with every word of `search` in their id, description, fuel or owner."""
        words, entries = (search or "").casefold().split(), (self.entry(kind, name) for name in sorted(set(names)))
        texts = ((e, " ".join(filter(None, (e.name, e.description, e.fuel, e.owner))).casefold()) for e in entries)
        return [entry for entry, text in texts if all(word in text for word in words)]

    @cached_property
    def _ids(self) -> re.Pattern[str]:
        odd = sorted((name for _, name in self._merged if not name.isidentifier()), key=len, reverse=True)
        return re.compile(rf"(?<![\w€.-])(?:{'|'.join([*map(re.escape, odd), _WORD])})(?!\w)")

    def label(self, name: str) -> str:
        """Return the id of a unit or a constraint, with its description beside it if one is known."""
        description = self.describe("unit", name) or self.describe("constraint", name)
        return f"{name} ({description})" if description else name

    def in_sentence(self, text: str) -> str:
        """Return the text with each distinctive id labelled."""
        return self._ids.sub(lambda found: self.label(found[0]) if is_distinctive(found[0]) else found[0], text)


@cache
def _built_in() -> dict[str, Any]:
    return tomllib.loads(files("flagtag.market").joinpath("directory.toml").read_text("utf-8"))


def provenance() -> str:
    data = _built_in()
    parts = (f"What it says of {what} is {each['mark']}: {each['credit']}" for what, each in data["about"].items())
    return f"The built-in directory is as of {data['as_of']}. {' '.join(parts)}"


@cache
def builtin_directory() -> Directory:
    data = _built_in()
    units = (Entry("unit", name, "built_in", *facts) for name, facts in data["units"].items())
    constraints = (Entry("constraint", name, "built_in", text) for name, text in data["constraints"].items())
    return Directory([*units, *constraints], data["prefixes"])
