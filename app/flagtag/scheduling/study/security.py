"""The operational constraints: reserves, inertia, minimum units and SNSP (2017 paper, A.11)."""

from functools import cache, partial
from typing import Any

from flagtag.scheduling.study.inputs import RESERVE_COLUMNS, Limits
from flagtag.scheduling.study.network import LINK_PARTS
from flagtag.scheduling.study.problem import INERTIA, MIN_UNITS, RESERVES, SNSP, SPINNING
from flagtag.scheduling.study.program import Program


def add_security(program: Program, limits: Limits) -> None:
    _reserves(program, limits)
    if limits.inertia_mws:
        inertia = program.while_on({name: float(plant.inertia_mws) for name, plant in program.units.items()})
        program.add(inertia + program.slack(INERTIA, "security") >= float(limits.inertia_mws))
    for area, constraint in MIN_UNITS.items():
        if count := limits.min_units(area):
            members = {name: 1.0 for name, p in program.units.items() if p.min_units_set and p.jurisdiction == area}
            program.add(program.while_on(members) + program.slack(constraint, "min_units") >= count)
    _snsp(program, float(limits.snsp))


def _provision(program: Program, service: str) -> Any:
    """On the curve that the period document states: flat, then falling MW for MW."""
    total = program.while_on({})
    amounts = {name: float(getattr(plant, RESERVE_COLUMNS[service])) for name, plant in program.units.items()}
    for index, group in enumerate(program.free_then_held(amounts)):
        most, on = program.by_name(group), program.status(list(group))
        capacity = program.by_name({name: float(program.units[name].capacity_mw) for name in group})
        own = program.lp.add_variables(lower=0, coords=[program.steps, most.indexes["name"]], name=f"{service}-{index}")
        program.add(own + program.power.sel(name=list(group)) - on * capacity <= 0)
        program.add(own - on * most <= 0)
        total = total + own.sum("name")
    return total


def _reserves(program: Program, limits: Limits) -> None:
    provision = cache(partial(_provision, program))
    if any(spinning := [limits.spinning_minimum(moment) for moment in program.problem.times]):
        program.add(
            provision("POR") + program.slack(SPINNING, "security") >= program.over_time(spinning), name=SPINNING
        )
    if not (shares := limits.shares(program.problem.plants)):
        return
    largest = program.lp.add_variables(lower=0, coords=[program.steps], name="largest_infeed")
    program.add(program.power.sel(name=list(program.units)) - largest <= 0)
    for name in program.links:
        program.add(program.total(program.parts(name)) - largest <= 0)
    for service, share in shares.items():
        other = float(limits.por_other_sources_mw) if service == "POR" else 0
        given = provision(service) + program.slack(RESERVES[service], "security")
        program.add(given - float(share) * largest >= -other, name=RESERVES[service])


def _snsp(program: Program, limit: float) -> None:
    imports, exports = (
        [name + part for name in program.links for part, sign in LINK_PARTS.items() if sign == side] for side in (1, -1)
    )
    if infeed := [name for name, plant in program.plants.items() if plant.kind == "wind"] + imports:
        level = program.total(infeed) + limit * program.total(exports) if exports else program.total(infeed)
        program.add(level <= limit * program.over_time(program.problem.demand), name=SNSP)
