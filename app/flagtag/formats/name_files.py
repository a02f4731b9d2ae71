"""The names of units and constraints among some files: SEMO's two registers, and the user's own tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flagtag.formats.own.period_tables import UNIT_NAME
from flagtag.formats.reading import ReadRow
from flagtag.formats.semo.publisher import SEMO
from flagtag.formats.semo.reports import PUBLISHED
from flagtag.formats.semo.republishing import is_older
from flagtag.formats.superseded import Superseded
from flagtag.formats.tables.layout import Column, Layout, period_columns
from flagtag.market.directory import Directory, Entry, NameKind, Origin, builtin_directory
from flagtag.market.errors import InputError, quoted
from flagtag.market.units import Jurisdiction
from flagtag.market.validation import Name, Note, Strict, validated

# A table with any of these holds figures, which would be lost if only its names were read.
_OF_FIGURES = (
    *(name for each in period_columns() if each.field != "_trading_date" for name in (each.heading, *each.aliases)),
    *("at", "run_at", "standing_from", "quantity_mwh", "price", "so_flag", "output_mw", "inc", "dec"),
)
_NAMES_ONLY: dict[str, Any] = {"never_has": _OF_FIGURES, "bears_on_numbers": False}
_DESCRIPTION = Column("description", "description", "text", True, ("name", "plant", "plant_name"), may_be_blank=True)
_FUELS = {"multi_fuel": "multi-fuel", "pump_storage": "pumped storage"}
_BY_RESOURCE_TYPE = {"DSU": "demand side", "IU": "interconnector"}

UNIT_DATA = Layout(
    "SEMO's unit register (BM-091)",
    ("FuelType", "ParticipantFullName"),
    (
        PUBLISHED,
        Column("ResourceName", "name", "text", required=True),
        Column("ParticipantFullName", "owner", "text"),
        Column("ResourceType", "resource_type", "upper"),
        Column("Jurisdiction", "jurisdiction", "upper"),
        Column("FuelType", "fuel", "word"),
    ),
    SEMO,
    "PUB_DailyUnitData",
    "BM-091",
    **_NAMES_ONLY,
)
# No file of it has been seen. Its code and columns are from SEMO's guide (8.2.1).
REGISTERED_UNITS = Layout(
    "SEMO's registered units (BM-001)",
    ("UnitName",),
    (
        PUBLISHED,
        Column("UnitID", "name", "text", True),
        Column("UnitName", "description", "text", True, may_be_blank=True),
    ),
    SEMO,
    "PUB_DailyRegisteredUnits",
    "BM-001",
    **_NAMES_ONLY,
)
OWN_UNITS = Layout(
    "a table of units' names",
    ("description",),
    (
        Column("unit", "name", "text", True, tuple(each for each in UNIT_NAME["aliases"] if each != "unit_name")),
        _DESCRIPTION,
        Column("fuel", "fuel", "text"),
        Column("jurisdiction", "jurisdiction", "upper"),
    ),
    **_NAMES_ONLY,
)
OWN_CONSTRAINTS = Layout(
    "a table of constraints' names",
    ("description",),
    (Column("constraint", "name", "text", True, ("constraint_id",)), _DESCRIPTION),
    **_NAMES_ONLY,
)


class _Row(Strict):
    name: Name
    description: Note | None = None
    fuel: Name | None = None
    jurisdiction: Jurisdiction | None = None
    owner: Note | None = None


class NameFiles:
    def __init__(self) -> None:
        self._entries: dict[tuple[NameKind, str, Origin], Entry] = {}
        self._versions: dict[Entry, tuple[Entry, str]] = {}
        """The latest entry that gave each set of facts, and its place. The key is that entry without its date."""

    def add_row(self, kind: NameKind, origin: Origin, row: ReadRow) -> None:
        values = row.values
        fuel = _BY_RESOURCE_TYPE.get(values.pop("resource_type", "")) or values.get("fuel")
        jurisdiction = "IE" if values.get("jurisdiction") == "ROI" else values.get("jurisdiction")
        # SEMO's register lists traders and the like too, which may be of neither jurisdiction.
        jurisdiction = jurisdiction if origin == "own" or jurisdiction in ("IE", "NI") else None
        checked = validated(_Row, values | {"fuel": _FUELS.get(fuel or "", fuel), "jurisdiction": jurisdiction})
        entry = Entry(kind, origin=origin, published_at=row.published_at, **dict(checked))
        earlier = self._entries.setdefault((kind, entry.name, origin), entry)
        if earlier.published_at == entry.published_at and origin == "own" and earlier != entry:
            raise InputError(f"disagrees with an earlier row for {quoted(entry.name)}")
        self._entries[kind, entry.name, origin] = max(earlier, entry, key=_precedence)
        facts = replace(entry, published_at=None)
        if facts not in self._versions or _precedence(entry) > _precedence(self._versions[facts][0]):
            self._versions[facts] = entry, row.place

    def _note_loss(self, entry: Entry, superseded: Superseded) -> None:
        _, place = self._versions[replace(entry, published_at=None)]
        superseded.add(f"the register's entry for {entry.name}", entry.published_at, place)

    def note_losses(self, superseded: Superseded) -> None:
        """Note each entry that differs from a later one among the files."""
        for entry, _ in self._versions.values():
            if entry.published_at != self._entries[entry.kind, entry.name, entry.origin].published_at:
                self._note_loss(entry, superseded)

    def changes_to(self, stored: Mapping[tuple[str, ...], Entry], superseded: Superseded) -> list[Entry]:
        """Return the entries that are new or changed. Note each that differs from a later one among those stored."""
        changed = []
        for key, entry in sorted(self._entries.items()):
            if (old := stored.get(key)) and replace(entry, published_at=old.published_at) == old:
                continue
            if old and is_older(entry, old):
                self._note_loss(entry, superseded)
            else:
                changed.append(entry)
        return changed

    def entries(self) -> list[Entry]:
        return [self._entries[key] for key in sorted(self._entries)]

    def directory(self) -> Directory:
        return builtin_directory().with_entries(self.entries())


def _precedence(entry: Entry) -> tuple[float, str]:
    """Return a sort key that puts the later published entry last.

    Ties go by the entries' text, so that the same one of a register's repeated rows wins in any order of reading.
    """
    facts = filter(None, (entry.description, entry.fuel, entry.jurisdiction, entry.owner))
    return entry.published_at.timestamp() if entry.published_at else 0, " ".join(facts)
