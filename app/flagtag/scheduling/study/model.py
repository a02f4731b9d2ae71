"""Solves one stage with HiGHS, and reads its schedule and shadow prices."""

import time
from typing import Any

import pandas as pd
import pypsa
import xarray as xr

from flagtag.market.errors import SetupError
from flagtag.scheduling.study.network import BALANCE_SLACK, TIE_BREAK
from flagtag.scheduling.study.problem import RESERVES, SNSP, SPINNING, Problem, Series, Solution, SolverOptions
from flagtag.scheduling.study.program import Program
from flagtag.scheduling.study.security import add_security
from flagtag.scheduling.study.unit_limits import WATER, add_unit_limits


def _stay_near_positions(program: Program) -> None:
    """Moving water from one hour to an equally dear one gains nothing, and would show as a bid and an offer."""
    names = pd.Index(list(program.plants), name="name", dtype=object)
    moved = program.lp.add_variables(lower=0, coords=[program.steps, names], name="moved")
    owners = {part: name for name in names for part in program.parts(name)}
    by_plant = xr.DataArray(list(owners.values()), coords={"name": list(owners)}, name="plant")
    output = program.power.sel(name=list(owners)).groupby(by_plant).sum().rename(plant="name").sel(name=names)
    positions = xr.DataArray(
        [program.problem.positions[plant.unit] for plant in program.problem.plants], [names, program.steps]
    )
    for sign in (1, -1):
        program.add(moved - sign * output >= -sign * positions.T)
    program.charge(TIE_BREAK / 10 * program.problem.hours * moved)


def _run(program: Program, options: SolverOptions, *, is_first: bool = True) -> str:
    # Through a file, because the direct route prints a banner on standard output before it can be silenced.
    state, condition = program.lp.solve(
        "highs",
        io_api="lp",
        progress=False,
        # These tidy the program in place, and take longer than solving a small one.
        sanitize_zeros=is_first,
        sanitize_infinities=is_first,
        output_flag=False,
        threads=1,
        mip_rel_gap=options.gap,
        time_limit=float(options.seconds),
    )
    if state != "ok" or program.lp.solver_model.getInfo().primal_solution_status != 2:
        raise SetupError(f"the {program.problem.stage} stage found no schedule ({condition}); allow it more time")
    return str(condition)


def _shadow_price(program: Program, row: str) -> Any:
    """€/MWh at each step."""
    dual = program.lp.constraints[row].dual
    return (dual.squeeze(drop=True) + program.over_time(program.steps) * 0).values / program.problem.hours


def _read(program: Program, has_duals: bool, status: str, gap: float, seconds: float) -> Solution:
    problem, power = program.problem, program.power.solution.to_pandas()
    on, water = {}, dict[str, Series]()
    slack = {name: (sign * power[name]).to_numpy() for name, sign in BALANCE_SLACK.items()}
    for name, plant in program.plants.items():
        if name in program.links:
            for part in ("import_capacity", "export_capacity"):
                slack[part] = slack.get(part, 0) + power[name + part].abs().to_numpy()
        elif name in program.free:
            on[plant.unit] = (program.lp["Generator-status"].solution.sel(name=name) > 0.5).values.tolist()
        elif name in program.units:
            on[plant.unit] = problem.held_on(plant)
        if has_duals and (rows := [row for row in program.lp.constraints if row.startswith(f"{WATER}{name} ")]):
            values: Any = sum(-_shadow_price(program, row) for row in rows)
            water[plant.unit] = values.tolist()
    for constraint, variable in program.slacks:
        slack[constraint] = slack.get(constraint, 0) + (variable.solution + program.over_time(program.steps) * 0).values
    [balance] = (row for row in program.lp.constraints if row.endswith("nodal_balance"))
    priced = [row for row in (SPINNING, *RESERVES.values(), SNSP) if has_duals and row in program.lp.constraints]
    return Solution(
        problem,
        status,
        gap,
        seconds,
        output={plant.unit: power[program.parts(name)].sum(axis=1).tolist() for name, plant in program.plants.items()},
        on=on,
        slack={name: series.tolist() for name, series in slack.items()},
        shadow_prices={row: abs(_shadow_price(program, row)).tolist() for row in priced},
        energy_prices=_shadow_price(program, balance).tolist() if has_duals else [],
        water_values=water,
    )


def solve(problem: Problem, options: SolverOptions) -> Solution:
    began = time.perf_counter()
    with pypsa.option_context("api.legacy_string_dtype", True):
        program = Program(problem)
    add_unit_limits(program)
    if problem.limits:
        add_security(program, problem.limits)
    if problem.positions:
        _stay_near_positions(program)
    status = _run(program, options)
    gap = float(program.lp.solver_model.getInfo().mip_gap) if program.free else 0.0
    if (has_duals := problem.stage in ("day_ahead", "dispatch")) and program.free:
        # Shadow prices exist only for a linear problem, so solve again with the commitment just found.
        for variables in (program.lp.binaries, program.lp.integers):
            variables.fix()
            variables.relax()
        _run(program, SolverOptions(options.gap, max(options.seconds, 60)), is_first=False)
    return _read(program, has_duals, status, gap, time.perf_counter() - began)
