"""Adds what PyPSA lacks (reserves, inertia, SNSP, minimum units, slack) and solves with HiGHS."""

import time
from typing import Any

import pandas as pd
import pypsa
import xarray as xr

from flagtag.market.errors import SetupError
from flagtag.scheduling.study.inputs import Limits
from flagtag.scheduling.study.network import BALANCE_SLACK, LINK_PARTS, build_network, label
from flagtag.scheduling.study.problem import INERTIA, MIN_UNITS, POR, SNSP, TOR, Problem, Solution, SolverOptions

_COMMITMENT_HOURS = 0.5


class _Model:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.lp = build_network(problem).optimize.create_model(
            consistency_check=False, include_objective_constant=False
        )
        self.steps = pd.Index(range(len(problem.times)), name="snapshot")
        self.plants = {label(index): plant for index, plant in enumerate(problem.plants)}
        self.units = {name: plant for name, plant in self.plants.items() if plant.is_committed}
        self.free = [name for name, plant in self.units.items() if plant.unit not in problem.held]
        self.links = {name: plant for name, plant in self.plants.items() if plant.kind == "interconnector"}
        self.power = self.lp["Generator-p"]
        self.slacks: list[tuple[str, Any]] = []

    def over_time(self, values: Any) -> Any:
        return xr.DataArray(list(values), coords=[self.steps]).astype(float)

    def total(self, names: list[str]) -> Any:
        return self.power.sel(name=names).sum("name")

    def slack(self, constraint: str, penalty: str, *, daily: bool = False) -> Any:
        variable = self.lp.add_variables(lower=0, coords=None if daily else [self.steps], name=f"s{len(self.slacks)}")
        weight = self.problem.hours * (len(self.steps) if daily else 1) * self.problem.penalties[penalty]
        self.lp.add_objective(self.lp.objective.expression + (weight * variable).sum(), overwrite=True)
        self.slacks.append((constraint, variable))
        return variable

    def commitment_rules(self) -> None:
        if not self.free:
            return
        status, block = self.lp["Generator-status"], round(_COMMITMENT_HOURS / self.problem.hours)
        for name in self.free:
            out = self.problem.is_out(self.units[name])
            if any(out):
                self.lp.add_constraints(status.sel(name=name, drop=True) <= 1 - self.over_time(out))
            self.ramp_while_on(name)
        if block > 1:
            # Deciding on the half hour keeps five-minute dispatch small enough to solve.
            inside = self.over_time(step % block for step in self.steps) > 0
            self.lp.add_constraints(status - status.roll(snapshot=1) == 0, mask=inside.broadcast_like(status.labels))

    def ramp_while_on(self, name: str) -> None:
        """PyPSA's own ramp limits, set to leave starts and stops free, would force both to be near full output."""
        plant = self.units[name]
        most, capacity = self.problem.ramp_per_step(plant), float(plant.capacity_mw)
        if most >= capacity:
            return
        power, on = self.total([name]), self.while_on({name: capacity - most})
        later = self.over_time(self.steps) > 0
        self.lp.add_constraints(power - power.roll(snapshot=1) + on.roll(snapshot=1) <= capacity, mask=later)
        self.lp.add_constraints(power.roll(snapshot=1) - power + on <= capacity, mask=later)

    def technical_limits(self) -> None:
        problem = self.problem
        for name, plant in self.units.items():
            if plant.energy_limit_mwh is not None:
                beyond = self.slack("energy_limit", "energy_limit", daily=True) * len(self.steps)
                self.lp.add_constraints(
                    self.total([name]).sum() - beyond <= float(plant.energy_limit_mwh) / problem.hours
                )
        for name, plant in self.links.items():
            if plant.ramp_mw_per_min:
                flow, most = self.total([name + part for part in LINK_PARTS]), problem.ramp_per_step(plant)
                first = self.over_time(step == 0 for step in self.steps)
                change = flow - (1 - first) * flow.roll(snapshot=1) - first * float(plant.initial_flow_mw or 0)
                beyond = self.slack("interconnector_ramp", "interconnector_ramp")
                known = first >= 0 if plant.initial_flow_mw is not None else first == 0
                for sign in (1, -1):
                    self.lp.add_constraints(sign * change - beyond <= most, mask=known)

    def while_on(self, amounts: dict[str, float]) -> Any:
        """The sum of `amounts` over the units that are on: a constant for held units, a term for the others."""
        held = [
            self.over_time(self.problem.held_on(self.units[n])) * a for n, a in amounts.items() if n not in self.free
        ]
        total = 0 * self.total(["under_generation"]) + sum(held, self.over_time([0] * len(self.steps)))
        if free := {name: amount for name, amount in amounts.items() if name in self.free}:
            weights = xr.DataArray(list(free.values()), coords={"name": list(free)})
            total += (self.lp["Generator-status"].sel(name=list(free)) * weights).sum("name")
        return total

    def reserve(self, constraint: str, column: str) -> Any:
        """Provision, on the curve that the period document states: flat, then falling MW for MW."""
        provision = 1 * self.slack(constraint, "security")
        for name, plant in self.units.items():
            if most := float(getattr(plant, column)):
                own = self.lp.add_variables(lower=0, upper=most, coords=[self.steps], name=f"{constraint}-{name}")
                on = self.while_on({name: 1.0})
                self.lp.add_constraints(own + self.total([name]) - float(plant.capacity_mw) * on <= 0)
                if name in self.free:
                    self.lp.add_constraints(own - most * on <= 0)
                provision += own
        return provision

    def operational_limits(self, limits: Limits) -> None:
        add = self.lp.add_constraints
        largest = self.lp.add_variables(lower=0, coords=[self.steps], name="largest_infeed")
        add(self.power.sel(name=list(self.units)) - largest <= 0)
        for name in self.links:
            add(self.total([name + part for part in LINK_PARTS]) - largest <= 0)
        por, other = self.reserve(POR, "por_mw"), float(limits.por_other_sources_mw)
        add(por - float(limits.por_share) * largest >= -other, name=POR)
        add(por >= float(limits.por_minimum_mw) - other, name=f"{POR} minimum")
        add(self.reserve(TOR, "tor_mw") - float(limits.tor_share) * largest >= 0, name=TOR)

        inertia = self.while_on({name: float(plant.inertia_mws) for name, plant in self.units.items()})
        add(inertia + self.slack(INERTIA, "security") >= float(limits.inertia_mws))
        for area, constraint in MIN_UNITS.items():
            members = {name: 1.0 for name, p in self.units.items() if p.min_units_set and p.jurisdiction == area}
            add(self.while_on(members) + self.slack(constraint, "min_units") >= limits.min_units(area))

        infeed = [name for name, plant in self.plants.items() if plant.kind == "wind"]
        infeed += [name + part for name in self.links for part, sign in LINK_PARTS.items() if sign > 0]
        if infeed:
            exports = [name + part for name in self.links for part, sign in LINK_PARTS.items() if sign < 0]
            level = self.total(infeed) + float(limits.snsp) * self.total(exports) if exports else self.total(infeed)
            add(level <= float(limits.snsp) * self.over_time(self.problem.demand), name=SNSP)

    def run(self, options: SolverOptions) -> str:
        # Through a file, because the direct route prints a banner on standard output before it can be silenced.
        state, condition = self.lp.solve(
            "highs",
            io_api="lp",
            progress=False,
            output_flag=False,
            mip_rel_gap=options.gap,
            time_limit=float(options.seconds),
        )
        if state != "ok" or self.lp.solver_model.getInfo().primal_solution_status != 2:
            raise SetupError(f"the {self.problem.stage} stage found no schedule ({condition}); allow it more time")
        return str(condition)

    def read(self, status: str, gap: float, seconds: float) -> Solution:
        power = self.power.solution.to_pandas()
        output, on = {}, {}
        slack = {name: (sign * power[name]).to_numpy() for name, sign in BALANCE_SLACK.items()}
        for name, plant in self.plants.items():
            parts = [name + part for part in LINK_PARTS] if name in self.links else [name]
            output[plant.unit] = power[parts].sum(axis=1).tolist()
            if name in self.links:
                for part in ("import_capacity", "export_capacity"):
                    slack[part] = slack.get(part, 0) + power[name + part].abs().to_numpy()
            elif name in self.free:
                on[plant.unit] = (self.lp["Generator-status"].solution.sel(name=name) > 0.5).values.tolist()
            elif name in self.units:
                on[plant.unit] = self.problem.held_on(plant)
        for constraint, variable in self.slacks:
            slack[constraint] = slack.get(constraint, 0) + (variable.solution + self.over_time(self.steps) * 0).values
        shadow_prices = {}
        if self.problem.stage == "dispatch":
            for constraint in (POR, TOR, SNSP):
                rows = [name for name in self.lp.constraints if name.split()[0] == constraint]
                if rows:
                    duals: Any = sum(abs(self.lp.constraints[name].dual.values) for name in rows)
                    shadow_prices[constraint] = (duals / self.problem.hours).tolist()
        series = {name: values.tolist() for name, values in slack.items()}
        return Solution(self.problem, status, gap, seconds, output, on, series, shadow_prices)


def solve(problem: Problem, options: SolverOptions) -> Solution:
    began = time.perf_counter()
    with pypsa.option_context("api.legacy_string_dtype", True):
        model = _Model(problem)
    model.commitment_rules()
    model.technical_limits()
    if problem.limits:
        model.operational_limits(problem.limits)
    status = model.run(options)
    gap = float(model.lp.solver_model.getInfo().mip_gap) if model.free else 0.0
    if model.free and problem.stage == "dispatch":
        # Shadow prices exist only for a linear problem, so solve again with the commitment just found.
        for variables in (model.lp.binaries, model.lp.integers):
            variables.fix()
            variables.relax()
        model.run(SolverOptions(options.gap, max(options.seconds, 60)))
    return model.read(status, gap, time.perf_counter() - began)
