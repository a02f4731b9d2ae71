"""The standing data and runs among some files, whether they came as JSON, as tables or as SEMO's reports."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from flagtag.formats.own import run_tables
from flagtag.formats.reading import Reading
from flagtag.formats.spool import Spool
from flagtag.formats.tables.layout import Layout
from flagtag.formats.tables.sources import located
from flagtag.market.calendar import iso, read_instant
from flagtag.market.exact_json import dumps, loads_trusted
from flagtag.market.runs import ScheduleRun, StandingData, read_run
from flagtag.market.validation import validated


def is_run(data: object) -> bool:
    return isinstance(data, dict) and (
        "intervals" in data and ("run_at" in data or "run_type" in data or len(data) == 1)
    )


def is_standing_data(data: object) -> bool:
    """A row of a table has `standing_from` too, and no list of units."""
    return (
        isinstance(data, dict)
        and isinstance(data.get("units"), list)
        and "id" not in data
        and (
            "standing_from" in data
            or ("constraints" in data and "start" not in data and "output_mw" not in str(data["units"][:1]))
        )
    )


class RunFiles:
    def __init__(self, reading: Reading, spool: Spool) -> None:
        self._reading, self._runs = reading, spool
        self._standing: dict[datetime, StandingData] = {}
        self._standing_rows: dict[datetime, dict[Layout, list[tuple[str, Any]]]] = {}

    def add_standing(self, data: Any) -> None:
        version = validated(StandingData, data)
        if self._standing.get(version.standing_from, version) != version:
            self._reading.note(
                f"of two versions of the standing data from {iso(version.standing_from)}, the last read is used"
            )
        self._standing[version.standing_from] = version

    def add_run(self, place: str, data: Any) -> None:
        try:
            run_at, text = read_instant(data["run_at"]), dumps(data)
        except (ValueError, KeyError, TypeError, RecursionError):
            run_at, text = (run := read_run(data)).run_at, dumps(run)
        self._runs.add(run_at, (place, text, False), weight=1 + len(text) // 1000)

    def add_row(self, layout: Layout, place: str, values: dict[str, Any]) -> None:
        if layout in run_tables.STANDING_LAYOUTS:
            tables = self._standing_rows.setdefault(values.pop("standing_from"), {})
            tables.setdefault(layout, []).append((place, values))
        else:
            self._runs.add(values.pop("run_at"), (place, values, layout.dataset is not None))

    def standing_data(self) -> list[StandingData]:
        """In time order."""
        while self._standing_rows:
            standing_from, tables = self._standing_rows.popitem()
            units, constraints = (tables.get(layout, []) for layout in run_tables.STANDING_LAYOUTS)
            if not constraints:
                self._reading.note(
                    f"the standing data from {iso(standing_from)} has no constraints, so no unit is SO flagged"
                )
            self.add_standing(run_tables.standing_data(standing_from, units, constraints))
        return [self._standing[start] for start in sorted(self._standing)]

    def rows(self) -> Iterator[dict[str, Any]]:
        """Every row of the tables of runs, as it was read."""
        return (
            item for run_at in self._runs.starts() for _, item, _ in self._runs.items(run_at) if isinstance(item, dict)
        )

    def runs(self) -> Iterator[tuple[str, ScheduleRun, bool]]:
        """Each (place, run, whether it is SEMO's), by `run_at`. Of two for the same intervals, the last read."""
        for run_at in self._runs.starts():
            items, found = list(self._runs.items(run_at)), []
            for from_semo in (True, False):
                rows = [(place, item) for place, item, semos in items if semos is from_semo and isinstance(item, dict)]
                found += [(place, run, from_semo) for place, run in run_tables.runs(run_at, rows)]
            for place, item, _ in items:
                if isinstance(item, bytes):
                    with located(place):
                        found.append((place, read_run(loads_trusted(item)), False))
            yield from {
                (run.run_type, *((each.start, each.until) for each in run.intervals)): (place, run, from_semo)
                for place, run, from_semo in found
            }.values()
