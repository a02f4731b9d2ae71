"""A day's dispatch as period documents (2017 paper, A.4.1 and A.4.3)."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from flagtag.market.calendar import iso
from flagtag.market.numbers import THOUSANDTH, ZERO, plain, rounded
from flagtag.scheduling.study.inputs import Plant, StudyDay
from flagtag.scheduling.study.problem import INERTIA, MIN_UNITS, POR, SNSP, TOR, Solution
from flagtag.scheduling.study.stages import STEPS_IN_HALF_HOUR

Json = dict[str, Any]
# Fine enough that rounding forty outputs stays well inside the flag tests' tolerance.
_MW = Decimal("0.00001")


def _mw(value: float) -> Decimal:
    return plain(rounded(Decimal(value), _MW))


def _curve(plant: Plant, most: Decimal) -> list[tuple[Decimal, Decimal]]:
    return list({plant.min_stable_mw: most, plant.capacity_mw - most: most, plant.capacity_mw: ZERO}.items())


def _unit(plant: Plant, dispatch: Solution, step: int, available: Decimal) -> Json:
    outputs = dispatch.output[plant.unit]
    row: Json = {"unit": plant.unit, "jurisdiction": plant.jurisdiction, "kind": plant.kind}
    row |= {"output_mw": _mw(outputs[step]), "availability_mw": available}
    if plant.ramp_mw_per_min and step and plant.kind != "wind":
        row["previous_output_mw"] = _mw(outputs[step - 1])
        row["ramp_up_mw_per_min"] = row["ramp_down_mw_per_min"] = plant.ramp_mw_per_min
    if plant.kind == "interconnector":
        row["min_stable_mw"] = -plant.capacity_mw
    elif plant.is_committed:
        on = dispatch.on[plant.unit][step]
        row |= {"min_stable_mw": plant.min_stable_mw, "committed": on, "inertia_mws": plant.inertia_mws}
        services = {"POR": plant.por_mw, "TOR1": plant.tor_mw}
        if on and (curves := {service: _curve(plant, most) for service, most in services.items() if most}):
            row["reserve_curves"] = curves
    return row


def _constraints(day: StudyDay, demand: float) -> list[Json]:
    limits = day.limits
    # Wind is many small farms, so it is never the largest infeed.
    reserve = {"type": "reserve", "units": [plant.unit for plant in day.plants if plant.kind != "wind"]}
    rows: list[Json] = []
    if limits.por_share or limits.por_minimum_mw:
        por = {"requirement_mw": limits.por_minimum_mw, "other_sources_mw": limits.por_other_sources_mw}
        rows.append({"id": POR, **reserve, "service": "POR", "largest_infeed_share": limits.por_share, **por})
    if limits.tor_share:
        rows.append({"id": TOR, **reserve, "service": "TOR1", "largest_infeed_share": limits.tor_share})
    if limits.inertia_mws:
        rows.append({"id": INERTIA, "type": "inertia", "requirement_mws": limits.inertia_mws})
    rows.append({"id": SNSP, "type": "snsp", "limit": limits.snsp, "demand_mw": _mw(demand)})
    for area, name in MIN_UNITS.items():
        members = [plant.unit for plant in day.plants if plant.min_units_set and plant.jurisdiction == area]
        if members and limits.min_units(area):
            rows.append({"id": name, "type": "min_units", "units": members, "count": limits.min_units(area)})
    return rows


def _acceptance(
    plant: Plant, output: Decimal, position: Decimal, available: Decimal, link_price: Decimal
) -> Json | None:
    """A trip and a forecast error are imbalances, which nobody accepted. Curtailment of traded wind is a bid."""
    if plant.kind == "wind":
        move, extra = min(ZERO, output - min(position, available)), {"priority_dispatch": True}
    else:
        move, extra = (
            output - position if available else ZERO,
            {"so_trade": True} if plant.kind == "interconnector" else {},
        )
    if not (quantity := rounded(move / 12, THOUSANDTH)):
        return None
    price = link_price if plant.kind == "interconnector" else plant.variable_cost
    return {"unit": plant.unit, "quantity_mwh": quantity, "price": price, **extra}


def _backup_price(day: StudyDay, market: Solution, half_hour: int) -> Decimal:
    """Stands in for the day-ahead price: the dearest unit that the market ran (assumed)."""
    return max((p.variable_cost for p in day.plants if market.output[p.unit][half_hour] > 1e-3), default=ZERO)


def period_documents(day: StudyDay, market: Solution, dispatch: Solution) -> Iterator[Json]:
    """Marked as invented: a model's output is not market data, whatever fleet it was given."""
    problem = dispatch.problem
    wind = {plant.unit: problem.wind_available(plant) for plant in day.plants if plant.kind == "wind"}
    for step, start in enumerate(problem.times):
        half_hour = step // STEPS_IN_HALF_HOUR
        link_price = day.half_hours[half_hour].interconnector_price or ZERO
        units, acceptances = [], []
        for plant in day.plants:
            available = (
                _mw(wind[plant.unit][step]) if plant.unit in wind else plant.capacity_mw * (not plant.is_out(start))
            )
            units.append(_unit(plant, dispatch, step, available))
            position = _mw(market.output[plant.unit][half_hour])
            if action := _acceptance(plant, units[-1]["output_mw"], position, available, link_price):
                acceptances.append(action)
        yield {
            "start": iso(start),
            "invented": True,
            "schedule": {"units": units, "constraints": _constraints(day, problem.demand[step])},
            "acceptances": acceptances,
            "system": {"backup_price": _backup_price(day, market, half_hour)},
        }
