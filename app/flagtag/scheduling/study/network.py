"""A study problem as a PyPSA network: one bus, its units, and the slack that keeps it feasible."""

import math
from itertools import pairwise
from typing import Any

import pandas as pd
import pypsa

from flagtag.market.numbers import ZERO
from flagtag.scheduling.study.inputs import Plant
from flagtag.scheduling.study.problem import Problem

BUS = "island"
BALANCE_SLACK = {"under_generation": 1, "over_generation": -1}
# An interconnector is four generators: each direction within its capacity, and each beyond it.
LINK_PARTS = {"import": 1, "export": -1, "import_capacity": 1, "export_capacity": -1}
PUMP = "pump"
# €/MWh. It settles ties the same way in every stage, and is far too small to outweigh a cent between two offers.
TIE_BREAK = 0.004


def label(index: int, part: str = "") -> str:
    """Users' names stay out of the solver, where they could clash with its own."""
    return f"u{index}{part}"


def _direction(sign: int) -> dict[str, int]:
    return {"p_min_pu": min(sign, 0), "p_max_pu": max(sign, 0)}


def _committed(problem: Problem, plant: Plant, cost: float) -> dict[str, Any]:
    capacity = float(plant.capacity_mw)
    minimum = float(plant.min_stable_mw) / capacity
    ramp = min(1.0, problem.ramp_per_step(plant) / capacity)
    attributes: dict[str, Any] = {"marginal_cost": cost}
    if plant.unit in problem.held:
        on = problem.held_on(plant)
        # Starts, stops and trips are not held to the ramp rate.
        ramps = [1.0, *(ramp if before and after else 1.0 for before, after in pairwise(on))]
        return attributes | {
            "p_min_pu": [minimum * each for each in on],
            "p_max_pu": [float(each) for each in on],
            **({"ramp_limit_up": ramps, "ramp_limit_down": ramps} if ramp < 1 else {}),
        }
    min_on, min_off = (math.ceil(float(h) / problem.hours - 1e-9) for h in (plant.min_on_hours, plant.min_off_hours))
    settled = len(problem.times) + max(min_on, min_off)
    return attributes | {
        "committable": True,
        "p_min_pu": minimum,
        "start_up_cost": problem.start_costs[plant.unit],
        "stand_by_cost": float(plant.no_load_cost),
        "min_up_time": min_on,
        "min_down_time": min_off,
        "up_time_before": settled if plant.state == "on" else 0,
        "down_time_before": 0 if plant.state == "on" else settled,
    }


def build_network(problem: Problem) -> Any:
    network = pypsa.Network(ignore_standard_types=True)
    network.set_snapshots(range(len(problem.times)))
    network.snapshot_weightings = network.snapshot_weightings * problem.hours
    network.add("Bus", BUS)

    def add(kind: str, name: str, **attributes: Any) -> None:
        series = {k: pd.Series(v, network.snapshots) for k, v in attributes.items() if isinstance(v, list)}
        network.add(kind, name, bus=BUS, **(attributes | series))

    add("Load", "demand", p_set=problem.demand)
    ample = max(problem.demand) + sum(
        float(plant.capacity_mw + abs(plant.initial_flow_mw or ZERO)) for plant in problem.plants
    )
    for name, sign in BALANCE_SLACK.items():
        add("Generator", name, p_nom=ample, marginal_cost=sign * problem.penalties[name], **_direction(sign))
    for index, plant in enumerate(problem.plants):
        capacity, adder = float(plant.capacity_mw), TIE_BREAK * (index + 1) / len(problem.plants)
        if plant.kind == "wind":
            shares = [each / capacity for each in problem.wind]
            add("Generator", label(index), p_nom=capacity, p_max_pu=shares, marginal_cost=float(plant.variable_cost))
        elif plant.kind == "interconnector":
            for part, sign in LINK_PARTS.items():
                penalty = problem.penalties.get(part, 0)
                prices = [price + sign * (penalty + adder) for price in problem.interconnector_price]
                add(
                    "Generator",
                    label(index, part),
                    p_nom=ample if penalty else capacity,
                    marginal_cost=prices,
                    **_direction(sign),
                )
        else:
            add(
                "Generator",
                label(index),
                p_nom=capacity,
                **_committed(problem, plant, float(plant.variable_cost) + adder),
            )
        if plant.pump_mw:
            most = [0.0 if out else -1.0 for out in problem.is_out(plant)]
            add(
                "Generator",
                label(index, PUMP),
                p_nom=float(plant.pump_mw),
                p_min_pu=most,
                p_max_pu=0,
                marginal_cost=-adder,
            )
    return network
