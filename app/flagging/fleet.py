"""The scheduled units, with the facts that the flag tests share worked out once."""

from collections.abc import Sequence
from decimal import Decimal

from app.flagging.curves import OFF_THE_CURVE, Position, position_on
from app.market.constraints import BaseConstraint
from app.market.units import Service, Unit


class Standing:
    """Where one unit stands against its own limits."""

    __slots__ = (
        "_positions",
        "_tolerance",
        "above_zero",
        "at_minimum",
        "available",
        "below_availability",
        "below_minimum",
        "name",
        "on",
        "output",
        "unit",
    )

    def __init__(self, unit: Unit, tolerance: Decimal) -> None:
        output, committed = unit.output_mw, unit.committed
        running = abs(output) > tolerance
        over_minimum = output - unit.min_stable_mw
        self.unit = unit
        self.name = unit.unit
        self.output = output
        self.available = running or unit.availability_mw > tolerance
        self.on = self.available and (running if committed is None else committed)
        self.at_minimum = self.on and abs(over_minimum) <= tolerance
        self.below_minimum = over_minimum < -tolerance
        self.below_availability = unit.availability_mw - output > tolerance
        self.above_zero = output > tolerance
        self._tolerance = tolerance
        self._positions: dict[Service, Position] = {}

    def position(self, service: Service) -> Position:
        position = self._positions.get(service)
        if position is None:
            curves = self.unit.reserve_curves
            if curves and self.available and service in curves:
                position = position_on(curves[service], self.output, self._tolerance)
            else:
                position = OFF_THE_CURVE
            self._positions[service] = position
        return position


class Fleet:
    """A schedule's units, found by name, jurisdiction or service."""

    def __init__(self, units: Sequence[Unit], tolerance: Decimal) -> None:
        self.tolerance = tolerance
        self.all = [Standing(unit, tolerance) for unit in units]
        self.by_name = {standing.name: standing for standing in self.all}
        self._areas: dict[str | None, list[Standing]] = {None: self.all, "IE": [], "NI": []}
        for standing in self.all:
            self._areas[standing.unit.jurisdiction].append(standing)
        # Most units have no curves, and most reserve constraints cover a whole area.
        self._providers = {
            area: [member for member in members if member.unit.reserve_curves] for area, members in self._areas.items()
        }

    def members(self, constraint: BaseConstraint) -> list[Standing]:
        if constraint.units:
            return [self.by_name[name] for name in constraint.units]
        return self._areas[constraint.jurisdiction]

    def providers(self, constraint: BaseConstraint) -> list[Standing]:
        """The members, less some that have no reserve curve."""
        return self.members(constraint) if constraint.units else self._providers[constraint.jurisdiction]
