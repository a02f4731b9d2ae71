"""Standing data as tables of units and constraints, and runs as a long table."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from flagtag.formats.own import period_tables
from flagtag.formats.own.period_tables import CONSTRAINT_FIGURES, CONSTRAINT_ID, UNIT, UNIT_TRAITS, Rows, columns
from flagtag.formats.tables.layout import Column, Layout, period_columns
from flagtag.formats.tables.sources import located
from flagtag.market.calendar import PERIOD, iso
from flagtag.market.constraints import StandingConstraint
from flagtag.market.errors import InputError, Problem
from flagtag.market.runs import ScheduleRun, StandingData, read_run
from flagtag.market.units import StandingUnit
from flagtag.market.validation import Strict, validated

_FROM = Column("standing_from", "standing_from", "day_or_time", required=True)
_RUN = (Column("run_at", "run_at", "time", required=True, aliases=("run", "run_time")), *columns("upper", "run_type"))
_BY_UNIT = ("output_mw", "availability_mw", "min_stable_mw", "committed")

STANDING_UNITS = Layout(
    "a table of standing units", ("standing_from",), (_FROM, *UNIT_TRAITS, *columns("number", "availability_mw"))
)
STANDING_CONSTRAINTS = Layout(
    "a table of standing constraints",
    ("standing_from",),
    (_FROM, CONSTRAINT_ID, *columns("word", "type", required=True), *CONSTRAINT_FIGURES),
)
RUNS = Layout(
    "a table of runs",
    ("run_at",),
    (
        *_RUN,
        *period_columns(),
        UNIT,
        Column("output_mw", "output_mw", "number", required=True, aliases=("mw", "scheduled_mw")),
        *columns("number", "availability_mw", "min_stable_mw", "initial_output_mw"),
        *columns("yes_no", "committed"),
    ),
    never_has=("jurisdiction",),
)
RUN_CONSTRAINTS = Layout(
    "a table of runs' constraint figures",
    ("run_at",),
    (*_RUN, *period_columns(), CONSTRAINT_ID, *CONSTRAINT_FIGURES),
    never_has=("type", "unit", "resource_name", "unit_id", "unit_name"),
)
STANDING_LAYOUTS, RUN_LAYOUTS = (STANDING_UNITS, STANDING_CONSTRAINTS), (RUNS, RUN_CONSTRAINTS)


class _StandingConstraintRow(Strict):
    constraint: StandingConstraint


def standing_data(standing_from: datetime, units: Rows, constraints: Rows) -> StandingData:
    if not units:
        cause = f"standing constraints from {iso(standing_from)} need a table of units from the same time"
        raise InputError(Problem(cause, place=constraints[0][0]))
    data = period_tables.schedule(units, StandingUnit) | {
        "standing_from": standing_from,
        "constraints": period_tables.constraints(constraints, _StandingConstraintRow),
    }
    with located((constraints or units)[0][0]):
        return validated(StandingData, data)


def _once(holder: dict[str, Any], name: str, value: Any, place: str) -> None:
    """Files that overlap may say a thing twice, if they say the same."""
    if holder.setdefault(name, value) != value:
        raise InputError(
            Problem(f"disagrees with an earlier row of the same run and interval about {name}", place=place)
        )


def runs(run_at: datetime, rows: Rows) -> Iterator[tuple[str, ScheduleRun]]:
    """The rows of one `run_at` as a run for each type, with the place of its first row."""
    found: dict[str, tuple[str, dict[datetime, Any], dict[str, Any]]] = {}
    for place, values in sorted(rows, key=lambda row: "id" in row[1]):
        _, intervals, initial = found.setdefault(values.get("run_type", "RTD"), (place, {}, {}))
        start = values["start"]
        if "id" in values:
            if start not in intervals:
                raise InputError(Problem(f"its run gives no unit's MW for an interval at {iso(start)}", place=place))
            figures = {name: value for name, value in values.items() if name not in ("id", "start", "end", "run_type")}
            _once(intervals[start].setdefault("constraints", {}), values["id"], figures, place)
        else:
            for field in _BY_UNIT:
                if field in values:
                    _once(
                        intervals.setdefault(start, {"start": start}).setdefault(field, {}),
                        values["unit"],
                        values[field],
                        place,
                    )
            if "initial_output_mw" in values:
                _once(initial, values["unit"], values["initial_output_mw"], place)
        if end := values.get("end"):
            # Some exports end an interval a second, or a minute, early.
            _once(
                intervals[start],
                "end",
                start - (start - end) // PERIOD * PERIOD if _is_early(start, end) else end,
                place,
            )
    for run_type, (place, intervals, initial) in found.items():
        data = {"run_at": run_at, "run_type": run_type, "intervals": list(intervals.values())}
        with located(place):
            run = read_run(data | {"initial_output_mw": initial or None})
        yield place, run


def _is_early(start: datetime, end: datetime) -> bool:
    return (start - end) % PERIOD <= PERIOD / 5
