"""Makes a period's schedule from the standing data and one interval of a run."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from msgspec.structs import replace
from pydantic import ValidationError

from flagtag.market.constraints import Constraint, Reserve
from flagtag.market.document import Schedule, check_members
from flagtag.market.errors import unknown
from flagtag.market.exact_json import dumps, loads_trusted
from flagtag.market.runs import StandingData
from flagtag.market.units import QuickUnit
from flagtag.market.validation import Strict, problems_of

_NAMES_LISTED = 5


class MissingOutputsError(ValueError):
    """An interval gives no output for some units of the standing data."""


class _OneConstraint(Strict):
    constraint: Constraint


def _constraint(fields: dict[str, Any]) -> Constraint:
    try:
        return _OneConstraint.model_validate(data := {"constraint": fields}).constraint
    except ValidationError as error:
        first = error.errors()[0]
        [fault] = problems_of([first], data, _OneConstraint)
        field = (fault.field or "").removeprefix("constraint").strip(".")
        cause = f"lacks {field}, which the standing data leaves to the runs" if first["type"] == "missing" else None
        raise ValueError(f"the constraint {fields['id']} {cause or f'{field}: {fault.cause}'}") from None


def _listed(names: set[str]) -> str:
    more = f" and {len(names) - _NAMES_LISTED} more" if len(names) > _NAMES_LISTED else ""
    return ", ".join(sorted(names)[:_NAMES_LISTED]) + more


class PreparedStandingData:
    """A version of the standing data, ready to combine with runs. A run that does not fit raises ValueError."""

    def __init__(self, data: StandingData) -> None:
        self.data = data
        self._jurisdictions = {unit.unit: unit.jurisdiction for unit in data.units}
        self._units = [QuickUnit(**dict(unit), output_mw=None) for unit in data.units]
        self._without_availability = {unit.unit for unit in data.units if unit.availability_mw is None}
        self._fields = {each.id: each.model_dump(exclude_unset=True, exclude_none=True) for each in data.constraints}
        self._unchanged: dict[str, Constraint] = {}
        self.without_units = self._schedule([], [])
        """A schedule with no units or constraints, which is enough to price with flags that are already known."""

    def _schedule(self, units: list[Any], constraints: list[Constraint], **of_the_run: Any) -> Schedule:
        of_standing: dict[str, Any] = {"flagged_as": self.data.flagged_as, "unscheduled": self.data.unscheduled}
        given = {name: value for name, value in (of_the_run | of_standing).items() if value}
        return Schedule.model_construct(units=units, constraints=constraints, **given)

    def check_names(self, field: str, by_unit: Mapping[str, Any] | None) -> None:
        if by_unit and not by_unit.keys() <= self._jurisdictions.keys():
            stranger = unknown("unit", min(by_unit.keys() - self._jurisdictions.keys()), self._jurisdictions)
            raise ValueError(f"{field} names a unit that the standing data lacks: {stranger}")

    def checked_constraints(self, interval: Mapping[str, Any]) -> list[Constraint]:
        """Check the whole interval against the standing data, and return its constraints."""
        for field in ("output_mw", "availability_mw", "min_stable_mw", "committed"):
            self.check_names(field, interval[field])
        if len(outputs := interval["output_mw"]) < len(self._jurisdictions):
            raise MissingOutputsError(f"output_mw lacks {_listed(self._jurisdictions.keys() - outputs.keys())}")
        if lacking := self._without_availability.difference(interval["availability_mw"] or ()):
            raise ValueError(f"availability_mw lacks {_listed(lacking)}, which the standing data leaves to the runs")
        changes = interval["constraints"] or {}
        if strangers := changes.keys() - self._fields.keys():
            raise ValueError(f"it names an {unknown('constraint', min(strangers), self._fields)}")
        constraints = [
            self._changed_constraint(name, changes[name]) if name in changes else self._unchanged_constraint(name)
            for name in self._fields
        ]
        for each in constraints:
            each.check_figures(interval["figures"] or ())
        return constraints

    def check_new(self, interval: Mapping[str, Any]) -> None:
        """Check an arriving run's interval. Each reserve needs a requirement, which older stored runs may lack."""
        for each in self.checked_constraints(interval):
            if isinstance(each, Reserve) and each.lacks_requirement:
                raise ValueError(
                    f"the constraint {each.id} lacks requirement_mw, or else largest_infeed_share, which the standing "
                    "data leaves to the runs; write 0 if none is required"
                )

    def _unchanged_constraint(self, name: str) -> Constraint:
        if name not in self._unchanged:
            self._unchanged[name] = _constraint(self._fields[name])
        return self._unchanged[name]

    def _changed_constraint(self, name: str, changes: Any) -> Constraint:
        given = changes if isinstance(changes, dict) else changes.model_dump(exclude_unset=True)
        figures = {field: value for field, value in given.items() if value is not None}
        constraint = _constraint(self._fields[name] | figures)
        if "units" in given or "jurisdiction" in given or any(field in given for field, _ in constraint.named_units()):
            check_members(self._jurisdictions, constraint, f"constraints.{name}")
        return constraint

    def schedule(self, run_at: datetime, interval: Mapping[str, Any], previous: Mapping[str, Decimal]) -> Schedule:
        """Return the interval's schedule. Its units are `QuickUnit` records, so use `as_json` to write it out."""
        constraints = self.checked_constraints(interval)
        outputs, available = interval["output_mw"], interval["availability_mw"]
        minimum, committed = interval["min_stable_mw"], interval["committed"]
        units = [
            replace(
                unit,
                output_mw=outputs[(name := unit.unit)],
                availability_mw=available.get(name, unit.availability_mw),
                previous_output_mw=previous.get(name),
            )
            for unit in self._units
        ]
        for unit in units if minimum or committed else ():
            unit.min_stable_mw = minimum.get(unit.unit, unit.min_stable_mw)
            unit.committed = committed.get(unit.unit, unit.committed)
        return self._schedule(units, constraints, run_at=run_at, figures=interval["figures"])


def as_json(schedule: Schedule) -> Any:
    return loads_trusted(dumps({name: getattr(schedule, name) for name in sorted(schedule.model_fields_set)}))
