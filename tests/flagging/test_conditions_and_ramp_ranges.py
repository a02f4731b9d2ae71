"""Conditions, caps that hold replacement reserve, and ramp rates by range. All are invented, and worked by hand."""

import pytest

from flagtag.market.errors import InputError
from tests.builders import D, result_of, unit

ONE_ON = {"id": "C", "type": "min_units", "count": 1}
WHEN = [{"figure": "demand_mw", "at_least": 4000}, {"figure": "wind_mw", "at_least": 100, "below": 1000}]


def flagged(units, *constraints, **schedule):
    return result_of({"schedule": {"units": units, "constraints": list(constraints), **schedule}})


@pytest.mark.parametrize(
    ("demand", "wind", "state"),
    [
        (4000, 100, "binding"),
        ("3999.999", 100, "inactive"),
        (4000, "99.999", "inactive"),
        (4000, "999.999", "binding"),
        (4000, 1000, "inactive"),
    ],
)
def test_a_constraint_applies_only_while_every_condition_holds_exactly(demand, wind, state):
    result = flagged([unit("A", 100)], ONE_ON | {"when": WHEN}, figures={"demand_mw": demand, "wind_mw": wind})
    assert result.constraints[0].state == state
    assert result.units[0].so_flag == (state == "inactive")


def test_the_conditions_and_their_figures_are_in_the_state_and_the_reason():
    result = flagged([unit("A", 100)], ONE_ON | {"when": WHEN}, figures={"demand_mw": 4200, "wind_mw": 300})
    assert result.constraints[0].when == (
        "it applies while demand_mw is at least 4000 (it is 4200), "
        "and wind_mw is at least 100 and below 1000 (it is 300)"
    )
    [reason] = [each for each in result.units[0].reasons if each.flag == "so_flag"]
    assert reason.figures["when_demand_mw"] == 4200
    assert reason.figures["when_wind_mw"] == 300


@pytest.mark.parametrize(("verdict", "state"), [(True, "binding"), (False, "slack")])
def test_the_schedulers_verdict_decides_in_place_of_the_conditions(verdict, state):
    assert flagged([unit("A", 100)], ONE_ON | {"when": WHEN, "binding": verdict}).constraints[0].state == state


@pytest.mark.parametrize(
    ("units", "constraint", "cause"),
    [
        ([unit("A", 100)], {"when": [{"figure": "demand", "below": 1}]}, "figure 'demand'; did you mean demand_mw"),
        ([unit("A", 100)], {"when": [{"figure": "demand_mw"}]}, "needs at_least, below or both"),
        ([unit("A", 100)], {"when": [{"figure": "demand_mw", "at_least": 5, "below": 5}]}, "can never be"),
        ([unit("A", 100)], {"when": [*WHEN, {"figure": "demand_mw", "below": 1000}]}, "must hold at once"),
        ([unit("A", 100, ramp_up=[[0, 1]], ramp_up_mw_per_min=1)], {}, "both one ramp rate and rates by range"),
        ([unit("A", 100, ramp_down=[[50, 1], [50, 2]])], {}, "must rise, and 50 follows 50"),
    ],
)
def test_what_cannot_be_meant_is_refused(units, constraint, cause):
    with pytest.raises(InputError, match=cause):
        flagged(units, ONE_ON | constraint, figures={"demand_mw": 1})


def test_a_cap_that_holds_replacement_reserve_sets_the_system_service_flag_of_those_it_flags():
    units, cap = [unit("ROOM", 200), unit("FULL", 400)], {"id": "C", "type": "max_mw", "limit_mw": 600}
    assert [each.system_service_flag for each in flagged(units, cap | {"service": "RR"}).units] == [0, 1]
    assert [each.system_service_flag for each in flagged(units, cap).units] == [1, 1]
    with pytest.raises(InputError, match="service goes with max_mw"):
        flagged(units, cap | {"type": "min_mw", "service": "RR"})


@pytest.mark.parametrize(
    ("previous", "output", "reach"),
    [
        # Up from 190: 2 minutes at 5 reach 200, and 3 more at 10 reach 230.
        (190, 230, 230),
        (190, 229, None),
        (190, 260, 230),
        # Down from 220: 1 minute at 20 reaches 200, and 4 more at 4 reach 184.
        (220, 184, 184),
        (220, 185, None),
        # From an edge, the rate is that of the range which the move enters.
        (200, 250, 250),
        (200, 180, 180),
        # The first rate also holds below its own MW.
        (110, 135, 135),
    ],
)
def test_the_ramp_test_follows_the_rates_through_their_ranges(previous, output, reach):
    rates = {"ramp_up": [[150, 5], [200, 10]], "ramp_down": [[150, 4], [200, 20]]}
    [found] = flagged([unit("A", output, previous_output_mw=previous, **rates)]).units
    assert found.non_marginal_flag == (reach is None)
    assert [each.figures["reach_mw"] for each in found.reasons] == ([] if reach is None else [D(reach)])
