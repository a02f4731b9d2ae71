"""Standing data as tables of units and constraints, and runs as a long table."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from flagtag.formats.own import period_tables
from flagtag.formats.own.period_tables import UNIT_NAME, Rows, constraint_columns, unit_columns
from flagtag.formats.tables.layout import DESCRIPTION, Column, Layout, period_columns
from flagtag.formats.tables.model_columns import columns_of
from flagtag.formats.tables.sources import located
from flagtag.market.calendar import PERIOD, iso
from flagtag.market.constraints import StandingConstraint
from flagtag.market.errors import InputError, Problem
from flagtag.market.runs import Interval, ScheduleRun, StandingData, read_run
from flagtag.market.units import StandingUnit
from flagtag.market.validation import Strict, validated

_FROM = columns_of(StandingData, without=StandingData.model_fields.keys() - {"standing_from"})
_RUN = columns_of(
    ScheduleRun, without=("intervals", "initial_output_mw", "invented"), run_at={"aliases": ("run", "run_time")}
)
_BY_UNIT = columns_of(
    Interval,
    without=("start", "end", "constraints", "figures"),
    by_row=True,
    output_mw={"aliases": ("mw", "scheduled_mw")},
)
_FIGURES = Column("figures", "figures", "by_name")
_HOW_TO_END = (
    "To end a {}, give the whole standing data again without it, units and constraints, under a later standing_from"
)

STANDING_UNITS = Layout(
    "a table of standing units",
    ("standing_from",),
    (*_FROM, *unit_columns(StandingUnit)),
    harmless=(DESCRIPTION,),
    how_rows_end=_HOW_TO_END.format("unit"),
)
STANDING_CONSTRAINTS = Layout(
    "a table of standing constraints",
    ("standing_from",),
    (*_FROM, *constraint_columns()),
    harmless=(DESCRIPTION,),
    how_rows_end=_HOW_TO_END.format("constraint"),
)
RUNS = Layout(
    "a table of runs",
    ("run_at",),
    (
        *_RUN,
        *period_columns(),
        Column("unit", "unit", "text", required=True, **UNIT_NAME),
        *_BY_UNIT,
        Column("initial_output_mw", "initial_output_mw", "number"),
        _FIGURES,
    ),
    never_has=("jurisdiction",),
)
RUN_CONSTRAINTS = Layout(
    "a table of runs' constraint figures",
    ("run_at",),
    (*_RUN, *period_columns(), *constraint_columns("type"), _FIGURES),
    never_has=("type", "unit", *UNIT_NAME["aliases"]),
)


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


def _set_consistently(holder: dict[str, Any], name: str, value: Any, place: str) -> None:
    """Set `holder[name]`. Files that overlap may repeat a value, but a different value is refused."""
    if holder.setdefault(name, value) != value:
        raise InputError(
            Problem(f"disagrees with an earlier row of the same run and interval about {name}", place=place)
        )


def runs(run_at: datetime, rows: Rows) -> Iterator[tuple[str, ScheduleRun]]:
    """Yield a run for each run type among the rows of one `run_at`, with the place of its first row."""
    found: dict[str, tuple[str, dict[datetime, Any], dict[str, Any]]] = {}
    for place, values in sorted(rows, key=lambda row: "id" in row[1]):
        _, intervals, initial = found.setdefault(values.get("run_type", "RTD"), (place, {}, {}))
        start = values["start"]
        if "id" in values:
            if start not in intervals:
                raise InputError(Problem(f"its run gives no unit's MW for an interval at {iso(start)}", place=place))
            figures = {
                name: value
                for name, value in values.items()
                if name not in ("id", "start", "end", "run_type", "figures")
            }
            _set_consistently(intervals[start].setdefault("constraints", {}), values["id"], figures, place)
        else:
            for field in (each.field for each in _BY_UNIT):
                if field in values:
                    _set_consistently(
                        intervals.setdefault(start, {"start": start}).setdefault(field, {}),
                        values["unit"],
                        values[field],
                        place,
                    )
            if "initial_output_mw" in values:
                _set_consistently(initial, values["unit"], values["initial_output_mw"], place)
        for name, figure in values.get("figures", {}).items():
            _set_consistently(intervals[start].setdefault("figures", {}), name, figure, place)
        if end := values.get("end"):
            # Some exports end an interval a second, or a minute, early.
            _set_consistently(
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
