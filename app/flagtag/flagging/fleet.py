"""The scheduled units, with the facts that the flag tests share worked out once."""

from collections.abc import Sequence
from decimal import Decimal

from flagtag.flagging.curves import Position, derated, position_on
from flagtag.market.constraints import BaseConstraint
from flagtag.market.numbers import ZERO
from flagtag.market.record import Record
from flagtag.market.units import Curves, Points, Service, Unit

JURISDICTIONS = ("IE", "NI")
_NO_CURVES: Curves = {}


class Standing(Record, eq=False):
    """Where one unit stands against its own limits."""

    unit: Unit
    name: str
    jurisdiction: str
    output: Decimal
    available: bool
    on: bool
    can_fall: bool
    above_minimum: bool
    below_availability: bool
    curves: Curves

    def is_at_minimum(self, tolerance: Decimal) -> bool:
        return self.on and abs(self.output - self.unit.min_stable_mw) <= tolerance

    def is_derated_for(self, service: Service) -> bool:
        """Negative reserve is room to move down, which derating leaves alone."""
        return service in self.curves and self.curves[service][-1][0] > self.unit.availability_mw and service != "NEG"

    def usable_curve(self, service: Service) -> Points:
        points = self.curves[service]
        return derated(points, self.unit.availability_mw) if self.is_derated_for(service) else points


def _standing(unit: Unit, tolerance: Decimal) -> Standing:
    output, availability, committed = unit.output_mw, unit.availability_mw, unit.committed
    running, minimum = abs(output) > tolerance, unit.min_stable_mw
    available = running or availability > tolerance
    return Standing(
        unit,
        unit.unit,
        unit.jurisdiction,
        output,
        available,
        available and (running if committed is None else committed),
        output - minimum > tolerance if minimum < ZERO else output > tolerance,
        output - minimum > tolerance,
        availability - output > tolerance,
        (available and unit.reserve_curves) or _NO_CURVES,
    )


class Fleet:
    """A schedule's units, found by name, jurisdiction or service."""

    def __init__(self, units: Sequence[Unit], tolerance: Decimal) -> None:
        self.tolerance = tolerance
        self.all = [_standing(unit, tolerance) for unit in units]
        self.by_name = {standing.name: standing for standing in self.all}
        self._areas: dict[str | None, list[Standing]] = {None: self.all, "IE": [], "NI": []}
        for standing in self.all:
            self._areas[standing.jurisdiction].append(standing)
        self.has_aggregates = any(unit.aggregate for unit in units)
        self._with_curves = [member for member in self.all if member.curves]
        self._positions: dict[Service, dict[Standing, Position]] = {}

    def members(self, constraint: BaseConstraint) -> list[Standing]:
        if constraint.units:
            return [self.by_name[name] for name in constraint.units]
        return self._areas[constraint.jurisdiction]

    def positions(self, service: Service) -> dict[Standing, Position]:
        """Where each available unit that has a curve for the service stands on it."""
        if service not in self._positions:
            self._positions[service] = {
                member: position_on(member.usable_curve(service), member.output, self.tolerance)
                for member in self._with_curves
                if service in member.curves
            }
        return self._positions[service]

    def providers(self, members: list[Standing], service: Service) -> dict[Standing, Position]:
        """The same, for `members` alone."""
        positions = self.positions(service)
        for area in JURISDICTIONS:
            if members is self._areas[area]:
                return {m: position for m, position in positions.items() if m.jurisdiction == area}
        return positions if members is self.all else {m: positions[m] for m in members if m in positions}
