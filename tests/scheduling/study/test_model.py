"""A few half hours for each constraint and cost of the study's model, solved by hand. Without it, its case differs."""

from dataclasses import replace
from decimal import Decimal

import pytest

from flagtag.scheduling.study import stages
from flagtag.scheduling.study.inputs import HalfHour, Limits, StudyDay
from flagtag.scheduling.study.model import solve
from flagtag.scheduling.study.problem import SolverOptions
from tests.scheduling.study.plants import NO_LIMITS, TIMES, plant

NOON, DAWN = 26, 17
"""Places in the trading day: 12:00, and 07:30, which is the last half hour of the night."""
CHEAP, DEAR = plant("CHEAP", 100, 10, state="on"), plant("DEAR", 100, 50, state="on")


def solved(plants, demand, limits=None, first=NOON, wind=0, link_price=0, **changes):
    rows = [
        HalfHour(start=TIMES[first + n], demand_mw=mw, wind_forecast_mw=wind, interconnector_price=link_price)
        for n, mw in enumerate(demand)
    ]
    problem = stages.day_ahead(StudyDay(None, plants, rows, None), Decimal(0))
    return solve(replace(problem, limits=limits and Limits(**NO_LIMITS | limits), **changes), SolverOptions(gap=0))


def x(capacity=100, cost=20, **fields):
    return plant("X", capacity, cost, **fields)


def link(**fields):
    return x(cost=0, kind="interconnector", **fields)


def storage(**fields):
    usual = {"kind": "storage", "pump_mw": 40, "storage_mwh": 100, "initial_storage_mwh": 0, "efficiency": "0.5"}
    return x(cost=0, **usual | fields)


def reserving(column, **limits):
    """X alone would run at 100. Keeping 25% of its own output in reserve holds it to 80."""
    return [x(state="on", **{column: 50}), DEAR], [100], {"limits": limits}, [80]


WIND = plant("X", 500, 0, kind="wind")
HELD = {"held": {"X": [True] * 3, "DEAR": [True] * 3}, "stage": "dispatch"}
OUTAGE = {"outage_start": TIMES[NOON + 1], "outage_end": TIMES[NOON + 2]}
CASES = {
    # Each is the fleet, the demand, any options, and X's output. X saves 30 a MWh on DEAR.
    "variable_cost": ([DEAR, x(), CHEAP], [150], {}, [50]),
    "start_cost": ([x(cold_start_cost=800), DEAR], [50], {}, [0]),
    "start_cost_repaid": ([x(cold_start_cost=700), DEAR], [50], {}, [50]),
    "no_load_cost": ([x(no_load_cost=1200), DEAR], [30, 50], {}, [0, 50]),
    "min_stable": ([x(min_stable_mw=40), DEAR], [30, 50], {}, [0, 50]),
    "min_on": ([x(min_stable_mw=40, min_on_hours=1), DEAR], [50, 30, 30], {}, [0, 0, 0]),
    "min_off": ([x(min_stable_mw=40, min_off_hours=1, state="on"), DEAR], [60, 30, 50], {}, [60, 0, 0]),
    "ramp_up": ([x(ramp_mw_per_min=1, cold_start_cost=9000, state="on"), DEAR], [20, 90], {}, [20, 50]),
    "ramp_down": ([x(ramp_mw_per_min=1, cold_start_cost=9000, state="on"), DEAR], [100, 50, 80], {}, [80, 50, 80]),
    "held_ramp": ([x(ramp_mw_per_min=1), DEAR], [90, 20, 90], HELD, [50, 20, 50]),
    "held_minimum": ([x(cost=60, min_stable_mw=10), DEAR], [50] * 3, HELD, [10] * 3),
    "held_off": ([x(), DEAR], [50], {"held": {"X": [False]}}, [0]),
    "outage": ([x(**OUTAGE), DEAR], [50] * 3, {"stage": "commitment"}, [50, 0, 50]),
    "outage_unforeseen": ([x(**OUTAGE), DEAR], [50] * 3, {}, [50] * 3),
    "held_outage": ([x(**OUTAGE), DEAR], [50] * 3, HELD, [50, 0, 50]),
    "energy_limit": ([x(energy_limit_mwh=15), DEAR], [50], {}, [30]),
    "wind_available": ([WIND, DEAR], [100], {"wind": 70}, [70]),
    "wind_offer": ([plant("X", 500, 15, kind="wind"), CHEAP], [120], {"wind": 70}, [20]),
    "link_imports": ([link(), DEAR], [150], {"link_price": 40}, [100]),
    "link_exports": ([link(), CHEAP], [30], {"link_price": 40}, [-70]),
    "link_ramp": ([link(ramp_mw_per_min=1, initial_flow_mw=0), DEAR], [100, 100], {"link_price": 40}, [30, 60]),
    "spinning_by_day_and_night": (
        [x(por_mw=50, state="on"), DEAR],
        [100, 100],
        {"first": DAWN, "limits": {"por_minimum_mw": 30, "por_night_minimum_mw": 10, "por_other_sources_mw": 43}},
        [90, 70],
    ),
    "por": reserving("por_mw", por_share="0.25"),
    "por_other_sources": reserving("por_mw", por_share="0.5", por_other_sources_mw=20),
    "sor": reserving("sor_mw", sor_share="0.25"),
    "tor1": reserving("tor_mw", tor_share="0.25"),
    "tor2": reserving("tor2_mw", tor2_share="0.25"),
    "most_reserve": ([x(por_mw=15, state="on"), DEAR], [100], {"limits": {"por_share": "0.25"}}, [60]),
    "link_as_infeed": (
        [link(), plant("R", 200, 50, por_mw=30)],
        [100],
        {"link_price": 40, "limits": {"por_share": "0.5"}},
        [60],
    ),
    "inertia": ([x(cost=60, min_stable_mw=10, inertia_mws=5), DEAR], [50], {"limits": {"inertia_mws": 4}}, [10]),
    "min_units": (
        [x(cost=60, min_stable_mw=10, min_units_set=True), DEAR],
        [50],
        {"limits": {"min_units_ie": 1}},
        [10],
    ),
    "snsp": ([WIND, DEAR], [100], {"wind": 90, "limits": {"snsp": "0.6"}}, [60]),
    "snsp_imports": ([link(), DEAR], [100], {"link_price": 40, "limits": {"snsp": "0.6"}}, [60]),
    "snsp_exports": (
        [WIND, plant("L", 50, 0, kind="interconnector"), DEAR],
        [100],
        {"wind": 200, "link_price": 40, "limits": {"snsp": "0.6"}},
        [90],
    ),
    # Pumping on CHEAP at 10 returns half, in place of DEAR at 50.
    "pumping": ([storage(), CHEAP, DEAR], [20, 150], {}, [-40, 20]),
    "reservoir": ([storage(storage_mwh=5), CHEAP, DEAR], [20, 150], {}, [-20, 10]),
    "storage_ends_as_it_began": ([storage(initial_storage_mwh=50), CHEAP, DEAR], [150, 20], {}, [20, -40]),
    "storage_at_night": ([storage(), CHEAP, DEAR], [20, 150], {"first": DAWN - 1}, [0, 0]),
    "storage_outage": ([storage(**OUTAGE), CHEAP, DEAR], [150, 20, 150], {"stage": "commitment"}, [0, 0, 0]),
    # Doing both at once would burn wind that is paid to run.
    "pumps_or_generates": (
        [storage(storage_mwh=5), plant("W", 500, -500, kind="wind"), DEAR],
        [10],
        {"wind": 200},
        [-20],
    ),
    "stays_near_the_market": (
        [x(energy_limit_mwh=15), DEAR],
        [50] * 3,
        HELD | {"positions": {"X": [5, 15, 10], "DEAR": [45, 35, 40]}},
        [5, 15, 10],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_by_hand(name):
    plants, demand, options, expected = CASES[name]
    solution = solved(plants, demand, **options)
    assert [round(mw, 3) for mw in solution.output["X"]] == expected
    assert not any(round(mw, 3) for series in solution.slack.values() for mw in series)


def test_the_price_is_the_next_mws_and_water_is_worth_what_it_displaces():
    solution = solved([x(cost=0, energy_limit_mwh=15), CHEAP, DEAR], [50, 190])
    assert [round(each, 2) for each in solution.energy_prices] == [10, 50]
    assert round(solution.water_values["X"][0], 2) == 50
