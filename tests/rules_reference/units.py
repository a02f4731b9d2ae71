"""What the flag tests ask about one unit: its limits, its ramp and its reserve curves."""

from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise

from tests.rules_reference.exact import on_line

# The move is far smaller than the gap between any two points of a curve.
SMALL_MOVE = Fraction(1, 10**30)


@dataclass
class Unit:
    tolerance: Fraction
    unit: str
    jurisdiction: str
    output_mw: Fraction
    availability_mw: Fraction
    min_stable_mw: Fraction = 0
    kind: str = "thermal"
    committed: bool | None = None
    aggregate: bool = False
    inertia_mws: Fraction = 0
    reserve_curves: dict = field(default_factory=dict)
    previous_output_mw: Fraction | None = None
    ramp_up_mw_per_min: Fraction | None = None
    ramp_down_mw_per_min: Fraction | None = None
    ramp_up: list | None = None
    ramp_down: list | None = None

    def equal(self, one, other):
        return abs(one - other) <= self.tolerance

    def above(self, one, other):
        return one - other > self.tolerance

    # Limits

    @property
    def is_unavailable(self):
        return self.equal(self.availability_mw, 0) and self.equal(self.output_mw, 0)

    @property
    def is_on(self):
        return not self.equal(self.output_mw, 0) if self.committed is None else self.committed

    @property
    def is_at_minimum(self):
        return self.is_on and self.equal(self.output_mw, self.min_stable_mw)

    @property
    def is_below_minimum(self):
        return self.above(self.min_stable_mw, self.output_mw)

    @property
    def can_rise(self):
        return self.above(self.availability_mw, self.output_mw)

    @property
    def can_fall(self):
        return self.above(self.output_mw, min(0, self.min_stable_mw))

    @property
    def is_marginal(self):
        is_between_limits = self.above(self.output_mw, self.min_stable_mw) and self.can_rise
        return is_between_limits and self.committed is not False and not self.is_ramp_limited

    # Ramps

    @property
    def is_ramp_limited(self):
        if self.previous_output_mw is None:
            return False
        ramps = {
            +1: self.ramp_up or _one_range(self.ramp_up_mw_per_min),
            -1: self.ramp_down or _one_range(self.ramp_down_mw_per_min),
        }
        return any(
            (_after_five_minutes(rates, self.previous_output_mw, direction) - self.output_mw) * direction
            <= self.tolerance
            for direction, rates in ramps.items()
            if rates
        )

    # Reserve curves

    def curve(self, service):
        points = [] if self.is_unavailable else self.reserve_curves.get(service, [])
        if points and service != "NEG" and points[-1][0] > self.availability_mw:
            return _derated(points, self.availability_mw) if self.availability_mw > points[0][0] else []
        return points

    def place_on(self, curve):
        """Return the output, or the curve's nearest point if the two are equal within the tolerance."""
        near = [mw for mw, _ in curve if self.equal(mw, self.output_mw)]
        return min(near, key=lambda mw: abs(mw - self.output_mw), default=self.output_mw)

    def provision(self, service):
        curve = self.curve(service)
        return on_line(curve, self.place_on(curve))

    def provision_changes(self, service):
        """Return each small move that the curve allows, with what it does to provision."""
        curve = self.curve(service)
        place, moves = self.place_on(curve), [SMALL_MOVE, -SMALL_MOVE]
        if curve and place == curve[-1][0]:
            moves.remove(SMALL_MOVE)
        if curve and place == curve[0][0] and place <= 0:
            moves.remove(-SMALL_MOVE)
        return {move: on_line(curve, place + move) - on_line(curve, place) for move in moves}

    def could_lose(self, service):
        changes = self.provision_changes(service).values()
        return self.above(self.provision(service), 0) and any(change < 0 for change in changes)

    def could_change(self, service):
        return self.above(self.provision(service), 0) and any(self.provision_changes(service).values())


def _one_range(rate):
    return [] if rate is None else [(0, rate)]


def _after_five_minutes(rates, mw, direction):
    minutes = 5
    edges = [edge for edge, _ in rates[1:]]
    for edge in [edge for edge in edges[::direction] if (edge - mw) * direction > 0]:
        minutes_to_edge = Fraction(abs(edge - mw), _rate_at(rates, mw + direction * SMALL_MOVE))
        if minutes_to_edge >= minutes:
            break
        mw, minutes = edge, minutes - minutes_to_edge
    return mw + direction * minutes * _rate_at(rates, mw + direction * SMALL_MOVE)


def _rate_at(rates, mw):
    return next((rate for from_mw, rate in reversed(rates) if from_mw <= mw), rates[0][1])


def _derated(points, availability):
    """Return the points of the lesser of the curve and the room left below availability."""
    outputs = {mw for mw, _ in points if mw < availability} | {availability}
    for (mw0, provision0), (mw1, provision1) in pairwise(points):
        excess0, excess1 = mw0 + provision0 - availability, mw1 + provision1 - availability
        if excess0 * excess1 < 0:
            outputs.add(mw0 + (mw1 - mw0) * Fraction(excess0, excess0 - excess1))
    return [(mw, min(on_line(points, mw), availability - mw)) for mw in sorted(outputs)]
