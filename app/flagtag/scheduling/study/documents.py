"""A day's dispatch as period documents (2017 paper, A.4.1 to A.4.3)."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from flagtag.market.calendar import iso
from flagtag.market.numbers import THOUSANDTH, ZERO, plain, rounded
from flagtag.market.rules import Rules
from flagtag.scheduling.study.inputs import RESERVE_COLUMNS, Plant, StudyDay
from flagtag.scheduling.study.problem import INERTIA, MIN_UNITS, RESERVES, SNSP, SPINNING, Solution
from flagtag.scheduling.study.stages import STEPS_IN_HALF_HOUR

Json = dict[str, Any]
PERIODS_IN_HOUR = 12
# Fine enough that rounding forty outputs stays well inside the flag tests' tolerance.
_MW = Decimal("0.00001")
_AT_MINIMUM = Decimal("0.01")


def _mw(value: float) -> Decimal:
    return plain(rounded(Decimal(value), _MW))


def _curve(plant: Plant, most: Decimal) -> list[tuple[Decimal, Decimal]]:
    return list({plant.min_stable_mw: most, plant.capacity_mw - most: most, plant.capacity_mw: ZERO}.items())


@dataclass
class DayRun:
    """One scenario's market and dispatch for a day. A `step` is of five minutes."""

    day: StudyDay
    market: Solution
    dispatch: Solution
    rules: Rules

    @cached_property
    def day_ahead_prices(self) -> list[Decimal]:
        """By half hour: the shadow price of demand, held between the imbalance price's floor and cap (assumed)."""
        prices = (rounded(Decimal(price)) for price in self.market.energy_prices)
        return [min(max(price, self.rules.price_floor), self.rules.price_cap) for price in prices]

    def output(self, plant: Plant, step: int) -> Decimal:
        return _mw(self.dispatch.output[plant.unit][step])

    def position(self, plant: Plant, step: int) -> Decimal:
        return _mw(self.market.output[plant.unit][step // STEPS_IN_HALF_HOUR])

    def _available(self, plant: Plant, step: int) -> Decimal:
        problem = self.dispatch.problem
        return (
            _mw(problem.wind[step])
            if plant.kind == "wind"
            else plant.capacity_mw * (not plant.is_out(problem.times[step]))
        )

    def _unit(self, plant: Plant, step: int) -> Json:
        row: Json = {"unit": plant.unit, "jurisdiction": plant.jurisdiction, "kind": plant.kind}
        row |= {"output_mw": (output := self.output(plant, step)), "availability_mw": self._available(plant, step)}
        if plant.kind == "wind":
            return row | {"aggregate": True}
        if plant.ramp_mw_per_min and step:
            row["previous_output_mw"] = self.output(plant, step - 1)
            row["ramp_up_mw_per_min"] = row["ramp_down_mw_per_min"] = plant.ramp_mw_per_min
        if plant.kind == "interconnector":
            return row | {"min_stable_mw": -plant.capacity_mw}
        if plant.pump_mw and output < ZERO:
            return row | {"min_stable_mw": -plant.pump_mw}
        on = self.dispatch.on[plant.unit][step]
        row |= {"min_stable_mw": plant.min_stable_mw, "committed": on, "inertia_mws": plant.inertia_mws}
        services = {service: getattr(plant, column) for service, column in RESERVE_COLUMNS.items()}
        if on and (curves := {service: _curve(plant, most) for service, most in services.items() if most}):
            row["reserve_curves"] = curves
        return row

    def _verdict(self, amounts: list[tuple[Plant, Decimal]], required: Decimal | int, step: int) -> Json:
        """Units come whole, so these constraints are seldom met exactly. One binds while it holds a unit on.

        That is a unit without which it would be breached, and which is at its minimum or was left off by the market.
        """
        running = [(plant, amount) for plant, amount in amounts if self.dispatch.on[plant.unit][step]]
        if (spare := sum(amount for _, amount in running) - required) < 0:
            return {}  # The first test finds it breached.
        needed = (plant for plant, amount in running if amount > spare)
        holds_one_on = any(
            self.output(plant, step) - plant.min_stable_mw <= _AT_MINIMUM
            or not self.market.on[plant.unit][step // STEPS_IN_HALF_HOUR]
            for plant in needed
        )
        return {"binding": holds_one_on}

    def _constraints(self, step: int) -> Iterator[Json]:
        limits, plants, problem = self.day.limits, self.day.plants, self.dispatch.problem
        if spinning := limits.spinning_minimum(problem.times[step]):
            yield {"id": SPINNING, "type": "reserve", "service": "POR", "requirement_mw": spinning}
        for service, share in limits.shares(plants).items():
            other = {"other_sources_mw": limits.por_other_sources_mw} if service == "POR" else {}
            yield {
                "id": RESERVES[service],
                "type": "reserve",
                "service": service,
                "largest_infeed_share": share,
                **other,
            }
        if limits.inertia_mws:
            verdict = self._verdict([(p, p.inertia_mws) for p in plants if p.is_committed], limits.inertia_mws, step)
            yield {"id": INERTIA, "type": "inertia", "requirement_mws": limits.inertia_mws, **verdict}
        yield {"id": SNSP, "type": "snsp", "limit": limits.snsp, "demand_mw": _mw(problem.demand[step])}
        for area, name in MIN_UNITS.items():
            members = [plant for plant in plants if plant.min_units_set and plant.jurisdiction == area]
            if members and (count := limits.min_units(area)):
                verdict = self._verdict([(plant, Decimal(1)) for plant in members], count, step)
                yield {"id": name, "type": "min_units", "units": [p.unit for p in members], "count": count, **verdict}

    def _moves(self, plant: Plant, step: int) -> Iterator[tuple[Decimal, Decimal, Json]]:
        """Each (MW, price, marks). A trip and a forecast error are imbalances, which nobody accepted."""
        output, position, available = self.output(plant, step), self.position(plant, step), self._available(plant, step)
        if plant.kind == "wind":  # Only wind that was both sold and available is curtailed by a bid.
            yield min(ZERO, output - min(position, available)), plant.variable_cost, {"priority_dispatch": True}
        elif plant.kind == "interconnector":
            price = self.day.half_hours[step // STEPS_IN_HALF_HOUR].interconnector_price or ZERO
            yield output - position, price, {"so_trade": True}
        elif available:
            values = self.dispatch.water_values.get(plant.unit)
            # Where the limit gave way, its shadow price is a penalty and no offer.
            water = min(Decimal(values[step]), self.day.highest_offer) if values else ZERO
            price = plant.variable_cost + rounded(water) if water else plant.variable_cost
            yield max(output, ZERO) - max(position, ZERO), price, {"band": 2} if plant.pump_mw else {}
            yield min(output, ZERO) - min(position, ZERO), rounded(water * (plant.efficiency or ZERO)), {}

    def _acceptances(self, step: int) -> list[Json]:
        moves = [(plant, *move) for plant in self.day.plants for move in self._moves(plant, step)]
        rows = [
            {"unit": plant.unit, "quantity_mwh": quantity, "price": price, **marks}
            for plant, mw, price, marks in moves
            if (quantity := rounded(mw / PERIODS_IN_HOUR, THOUSANDTH))
        ]
        if rows:  # Rounding each must not leave an imbalance where there is none.
            total = rounded(sum((mw for _, mw, *_ in moves), ZERO) / PERIODS_IN_HOUR, THOUSANDTH)
            largest = max(rows, key=lambda row: abs(row["quantity_mwh"]))
            largest["quantity_mwh"] += total - sum(row["quantity_mwh"] for row in rows)
        return [row for row in rows if row["quantity_mwh"]]

    def documents(self) -> Iterator[Json]:
        """Marked as invented: a model's output is not market data, whatever fleet it was given."""
        for step, start in enumerate(self.dispatch.problem.times):
            units = [self._unit(plant, step) for plant in self.day.plants]
            yield {
                "start": iso(start),
                "invented": True,
                "schedule": {"units": units, "constraints": list(self._constraints(step))},
                "acceptances": self._acceptances(step),
                "system": {"backup_price": self.day_ahead_prices[step // STEPS_IN_HALF_HOUR]},
            }
