"""The scheduled units, with the facts that the flag tests share worked out once."""

from collections.abc import Sequence
from decimal import Decimal

from flagtag.flagging.curves import Position, derated, position_on
from flagtag.market.constraints import BaseConstraint
from flagtag.market.numbers import ZERO
from flagtag.market.record import Record
from flagtag.market.units import Curves, Points, Service, Unit

_NO_CURVES: Curves = {}
EarlierPositions = dict[str, tuple[Curves, tuple[Decimal, ...], dict[Service, Position]]]
"""A cache by unit name: its last curves, its last (output, availability, tolerance), and the positions they gave."""


class FleetUnit(Record, eq=False):
    """A scheduled unit, with its output compared with its own limits."""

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
        """Return whether the curve runs past availability. Derating never cuts NEG, which is room to move down."""
        return service in self.curves and self.curves[service][-1][0] > self.unit.availability_mw and service != "NEG"

    def usable_curve(self, service: Service) -> Points:
        points = self.curves[service]
        return derated(points, self.unit.availability_mw) if self.is_derated_for(service) else points


def _fleet_unit(unit: Unit, tolerance: Decimal) -> FleetUnit:
    output, availability, committed = unit.output_mw, unit.availability_mw, unit.committed
    running, minimum = abs(output) > tolerance, unit.min_stable_mw
    available, above_minimum = running or availability > tolerance, output - minimum > tolerance
    return FleetUnit(
        unit,
        unit.unit,
        unit.jurisdiction,
        output,
        available,
        available and (running if committed is None else committed),
        above_minimum if minimum < ZERO else output > tolerance,
        above_minimum,
        availability - output > tolerance,
        (available and unit.reserve_curves) or _NO_CURVES,
    )


class Fleet:
    """A schedule's units, found by name, jurisdiction or service."""

    def __init__(self, units: Sequence[Unit], tolerance: Decimal, earlier: EarlierPositions | None = None) -> None:
        self.tolerance = tolerance
        self.all = [_fleet_unit(unit, tolerance) for unit in units]
        self.by_name = {member.name: member for member in self.all}
        self._areas: dict[str | None, list[FleetUnit]] = {None: self.all, "IE": [], "NI": []}
        for member in self.all:
            self._areas[member.jurisdiction].append(member)
        self._with_curves = [(m, self._known_positions(m, earlier)) for m in self.all if m.curves]
        self._positions: dict[Service, dict[FleetUnit, Position]] = {}
        self._largest: dict[str | None, tuple[Decimal, list[FleetUnit]]] = {}

    def _known_positions(self, member: FleetUnit, earlier: EarlierPositions | None) -> dict[Service, Position]:
        if earlier is None:
            return {}
        figures, last = (member.output, member.unit.availability_mw, self.tolerance), earlier.get(member.name)
        if last is None or last[0] is not member.curves or last[1] != figures:
            last = earlier[member.name] = member.curves, figures, {}
        return last[2]

    def members(self, constraint: BaseConstraint) -> list[FleetUnit]:
        if constraint.units:
            return [self.by_name[name] for name in constraint.units]
        return self._areas[constraint.jurisdiction]

    def positions(self, service: Service) -> dict[FleetUnit, Position]:
        """Return the curve position of each available unit that has a curve for the service."""
        if service not in self._positions:
            found = self._positions[service] = {}
            for member, known in self._with_curves:
                if service in known:
                    found[member] = known[service]
                elif service in member.curves:
                    curve = member.usable_curve(service)
                    found[member] = known[service] = position_on(curve, member.output, self.tolerance)
        return self._positions[service]

    def providers(self, members: list[FleetUnit], service: Service) -> dict[FleetUnit, Position]:
        """Return the curve positions of those `members` that are available and have a curve for the service."""
        positions = self.positions(service)
        return positions if members is self.all else {m: positions[m] for m in members if m in positions}

    def largest_infeeds(self, members: list[FleetUnit]) -> tuple[Decimal, list[FleetUnit]]:
        """Return the largest output that one trip could lose, and the members at it. Aggregates cannot trip as one."""
        for area, whole in self._areas.items():
            if members is whole:
                return self._largest.get(area) or self._largest.setdefault(area, self._largest_of(members))
        return self._largest_of(members)

    def _largest_of(self, members: list[FleetUnit]) -> tuple[Decimal, list[FleetUnit]]:
        sites = [member for member in members if not member.unit.aggregate]
        largest = max([member.output for member in sites], default=ZERO)
        threshold = largest - self.tolerance
        return largest, [member for member in sites if member.output >= threshold]
