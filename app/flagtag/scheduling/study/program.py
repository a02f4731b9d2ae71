"""A study problem as a linear program, with the pieces that its constraints are made from."""

from typing import Any

import pandas as pd
import xarray as xr

from flagtag.scheduling.study.network import LINK_PARTS, PUMP, build_network, label
from flagtag.scheduling.study.problem import Problem


class Program:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.lp = build_network(problem).optimize.create_model(
            consistency_check=False, include_objective_constant=False
        )
        self.add = self.lp.add_constraints
        self.steps = pd.Index(range(len(problem.times)), name="snapshot")
        self.plants = {label(index): plant for index, plant in enumerate(problem.plants)}
        self.units = {name: plant for name, plant in self.plants.items() if plant.is_committed}
        self.free = [name for name, plant in self.units.items() if plant.unit not in problem.held]
        self.links = {name: plant for name, plant in self.plants.items() if plant.kind == "interconnector"}
        self.power = self.lp["Generator-p"]
        self.slacks: list[tuple[str, Any]] = []

    def over_time(self, values: Any) -> Any:
        return xr.DataArray(list(values), coords=[self.steps]).astype(float)

    def by_name(self, values: dict[str, float]) -> Any:
        return xr.DataArray(list(values.values()), coords=[pd.Index(list(values), name="name", dtype=object)])

    def parts(self, name: str) -> list[str]:
        """The generators whose sum is a plant's output."""
        if name in self.links:
            return [name + part for part in LINK_PARTS]
        return [name, name + PUMP] if self.plants[name].pump_mw else [name]

    def total(self, names: list[str]) -> Any:
        return self.power.sel(name=names).sum("name")

    def charge(self, cost: Any) -> None:
        self.lp.add_objective(self.lp.objective.expression + cost.sum(), overwrite=True)

    def slack(self, constraint: str, penalty: str, *, daily: bool = False) -> Any:
        variable = self.lp.add_variables(lower=0, coords=None if daily else [self.steps], name=f"s{len(self.slacks)}")
        self.charge(self.problem.hours * (len(self.steps) if daily else 1) * self.problem.penalties[penalty] * variable)
        self.slacks.append((constraint, variable))
        return variable

    def status(self, names: list[str]) -> Any:
        """1 while on: variables for free units, or else figures for held ones. The two do not mix."""
        if names[0] in self.free:
            return self.lp["Generator-status"].sel(name=names)
        held = [self.problem.held_on(self.units[name]) for name in names]
        return xr.DataArray(held, coords=[pd.Index(names, name="name", dtype=object), self.steps]).astype(float).T

    def free_then_held(self, amounts: dict[str, float]) -> list[dict[str, float]]:
        """Those that are not 0, as up to two groups."""
        groups = ({n: a for n, a in amounts.items() if a and (n in self.free) == is_free} for is_free in (True, False))
        return [group for group in groups if group]

    def while_on(self, amounts: dict[str, float]) -> Any:
        """The sum of `amounts` over the units that are on."""
        total = 0 * self.total(["under_generation"])
        for group in self.free_then_held(amounts):
            total = total + (self.status(list(group)) * self.by_name(group)).sum("name")
        return total
