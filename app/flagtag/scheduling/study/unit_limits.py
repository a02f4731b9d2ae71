"""Each plant's own limits, where PyPSA lacks them: outages, ramps, daily energy and reservoirs."""

from flagtag.scheduling.study.inputs import is_night
from flagtag.scheduling.study.network import PUMP
from flagtag.scheduling.study.program import Program

WATER = "water "
"""With a plant's label, the name of the row whose shadow price values its water."""


def add_unit_limits(program: Program) -> None:
    for name, plant in program.units.items():
        if name in program.free:
            _must_be_off(program, name)
            _ramp_while_on(program, name)
        if plant.energy_limit_mwh is not None:
            beyond = program.slack("energy_limit", "energy_limit", daily=True) * len(program.steps)
            limit = float(plant.energy_limit_mwh) / program.problem.hours
            program.add(program.total([name]).sum() - beyond <= limit, name=f"{WATER}{name} limit")
        if plant.kind == "storage":
            _reservoir(program, name)
    for name in program.links:
        _link_ramp(program, name)


def _must_be_off(program: Program, name: str) -> None:
    """In an outage; and storage does not generate at night (2017 paper, A.9.2)."""
    plant, problem = program.units[name], program.problem
    night = (plant.kind == "storage" and is_night(moment) for moment in problem.times)
    if any(off := [out or dark for out, dark in zip(problem.is_out(plant), night, strict=True)]):
        program.add(program.while_on({name: 1}) <= 1 - program.over_time(off))


def _ramp_while_on(program: Program, name: str) -> None:
    """PyPSA's own ramp limits, set to leave starts and stops free, would force both to be near full output."""
    plant = program.units[name]
    most, capacity = program.problem.ramp_per_step(plant), float(plant.capacity_mw)
    if most >= capacity:
        return
    power, on = program.total([name]), program.while_on({name: capacity - most})
    later = program.over_time(program.steps) > 0
    program.add(power - power.roll(snapshot=1) + on.roll(snapshot=1) <= capacity, mask=later)
    program.add(power.roll(snapshot=1) - power + on <= capacity, mask=later)


def _reservoir(program: Program, name: str) -> None:
    """It holds MWh that can be generated, counted here in MW for a step. It ends the day no lower than it began."""
    plant, hours, steps = program.units[name], program.problem.hours, program.steps
    assert (
        plant.pump_mw and plant.storage_mwh and plant.efficiency is not None and plant.initial_storage_mwh is not None
    )
    pumped, initial = -program.total([name + PUMP]), float(plant.initial_storage_mwh) / hours
    level = program.lp.add_variables(
        lower=0, upper=float(plant.storage_mwh) / hours, coords=[steps], name=f"level-{name}"
    )
    first = program.over_time(step == 0 for step in steps)
    drawn = program.total([name]) - float(plant.efficiency) * pumped
    program.add(level - (1 - first) * level.roll(snapshot=1) + drawn == first * initial, name=f"{WATER}{name} level")
    lacking = program.slack("storage_level", "energy_limit", daily=True) * len(steps)
    program.add(level.isel(snapshot=-1, drop=True) + lacking >= initial)
    program.add(pumped + program.while_on({name: float(plant.pump_mw)}) <= float(plant.pump_mw))


def _link_ramp(program: Program, name: str) -> None:
    if not (plant := program.links[name]).ramp_mw_per_min:
        return
    flow, most = program.total(program.parts(name)), program.problem.ramp_per_step(plant)
    first = program.over_time(step == 0 for step in program.steps)
    change = flow - (1 - first) * flow.roll(snapshot=1) - first * float(plant.initial_flow_mw or 0)
    beyond = program.slack("interconnector_ramp", "interconnector_ramp")
    known = first >= 0 if plant.initial_flow_mw is not None else first == 0
    for sign in (1, -1):
        program.add(sign * change - beyond <= most, mask=known)
