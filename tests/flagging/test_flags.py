"""Appendix N, by hand. Units run from 100 to 400 MW unless a test says otherwise."""

import pytest

from tests.builders import D, provider, result_of, unit
from tests.flagging.one_constraint import por, run


@pytest.mark.parametrize(
    ("output", "provision", "flagged"),
    [
        pytest.param(200, 40, False, id="corollaries A and C: on the flat"),
        pytest.param(380, 20, True, id="on the slope"),
        pytest.param(360, 40, True, id="at the knee"),
        pytest.param("359.99", 40, True, id="within the tolerance of the knee"),
        pytest.param("359.98", 40, False, id="just short of the knee"),
        pytest.param(100, 40, True, id="at minimum: a move down loses all"),
        pytest.param(400, 0, False, id="corollary D: at the top, providing nothing"),
        pytest.param(0, 0, False, id="off"),
        pytest.param(50, 0, False, id="below the curve"),
        pytest.param(420, 0, False, id="above the curve"),
    ],
)
def test_reserve_flags_a_unit_that_could_lose_provision(output, provision, flagged):
    assert por([provider("A", output)], requirement_mw=provision) == ("binding", ["A"] if flagged else [])


def test_corollary_b_a_unit_with_no_reserve_is_not_flagged():
    units = [provider("ZERO", 100, [[100, 0], [400, 0]]), unit("NONE", 100), provider("SOR", 380, service="SOR")]
    assert por(units) == ("binding", [])


def test_no_move_down_from_a_first_point_at_zero():
    assert por([provider("A", 0, [[0, 30], [370, 30], [400, 0]])], requirement_mw=30) == ("binding", [])


def test_no_move_up_from_the_last_point():
    assert por([provider("A", 400, [[100, 30], [400, 30]])], requirement_mw=30) == ("binding", [])


def test_of_two_points_within_the_tolerance_the_nearer_counts():
    step = [[0, 0], ["99.99", 0], [100, 20], [300, 20]]
    assert por([provider("A", 100, step)], requirement_mw=20) == ("binding", ["A"])
    assert por([provider("A", "99.99", step)], requirement_mw=20) == ("breached", [])


def test_a_rising_curve_loses_provision_on_a_move_down():
    units = [provider("A", 120, [[100, 0], [140, 40], [400, 40]], "NEG")]
    assert run(units, type="reserve", service="NEG", requirement_mw=20) == ("binding", ["A"])


@pytest.mark.parametrize(
    ("requirement", "state"), [("19.98", "slack"), ("19.99", "binding"), ("20.01", "binding"), ("20.02", "breached")]
)
def test_binding_is_within_the_tolerance_and_a_breach_flags_too(requirement, state):
    assert por([provider("A", 380)], requirement_mw=requirement) == (state, [] if state == "slack" else ["A"])


def test_thirds_add_up_exactly():
    thirds = [[100, 0], [103, 1]]
    units = [provider("A", 101, thirds), provider("B", 101, thirds), provider("C", 101, thirds)]
    assert run(units, {"tolerance_mw": 0}, type="reserve", service="POR", requirement_mw=1)[0] == "binding"


def test_largest_infeed_sets_the_requirement_and_is_flagged():
    # 0.25 × 300 = 75 = 40 + 35.
    units = [unit("BIG", 300), provider("A", 200)]
    assert por(units, largest_infeed_share="0.25", other_sources_mw=35) == ("binding", ["BIG"])
    assert por(units, requirement_mw=40) == ("binding", [])


def test_members_are_the_units_listed_else_the_jurisdiction():
    units = [provider("IE", 380), provider("NI", 390, jurisdiction="NI")]
    assert por(units, requirement_mw=30) == ("binding", ["IE", "NI"])
    assert por(units, jurisdiction="NI", requirement_mw=10) == ("binding", ["NI"])
    assert por(units, jurisdiction="NI", units=["IE"], requirement_mw=20) == ("binding", ["IE"])


def test_the_schedulers_verdict_replaces_the_first_test():
    assert por([provider("A", 380)], requirement_mw=5, binding=True) == ("binding", ["A"])
    assert por([provider("A", 380)], requirement_mw=90, binding=False) == ("slack", [])


def test_an_ignored_constraint_is_reported_and_flags_nobody():
    ignored = {"ignored_constraints": ["C"]}
    assert run([provider("A", 380)], ignored, type="reserve", service="POR", requirement_mw=20) == ("binding", [])


def test_an_unavailable_unit_provides_nothing_and_is_never_flagged():
    tripped = provider("OUT", 0, [[0, 400], [400, 0]], availability_mw=0, committed=True)
    assert por([tripped]) == ("binding", [])
    assert run([tripped], type="max_units", count=0) == ("binding", [])


def test_inertia_flags_units_with_inertia_at_minimum():
    units = [
        unit("MIN", 100, inertia_mws=900),
        unit("UP", 200, inertia_mws=1000),
        unit("OFF", 0, inertia_mws=7),
        unit("X", 100),
    ]
    assert run(units, type="inertia", requirement_mws=2000, other_sources_mws=100) == ("binding", ["MIN"])
    assert run(units, type="inertia", requirement_mws=1800) == ("slack", [])


def test_min_units_flags_those_at_minimum():
    units = [unit("MIN", 100), unit("UP", 200), unit("OFF", 0), unit("SPINNING", 0, committed=True, min_stable_mw=0)]
    assert run(units, type="min_units", count=3) == ("binding", ["MIN", "SPINNING"])
    assert run(units, type="min_units", count=2) == ("slack", [])


def test_max_units_flags_those_off_or_below_minimum():
    units = [unit("MIN", 100), unit("STARTING", 40), unit("OFF", 0)]
    assert run(units, type="max_units", count=2) == ("binding", ["STARTING", "OFF"])
    assert run(units, type="max_units", count=3) == ("slack", [])


SPREAD = [unit("FULL", 400), unit("MID", 200), unit("OFF", 0)]


def test_corollary_e_max_mw_spares_a_unit_at_availability():
    assert run(SPREAD, type="max_mw", limit_mw=600) == ("binding", ["MID", "OFF"])
    assert run(SPREAD, type="max_mw", limit_mw=601) == ("slack", [])


def test_corollary_d_min_mw_spares_a_unit_at_zero():
    assert run(SPREAD, type="min_mw", limit_mw=600) == ("binding", ["FULL", "MID"])
    assert run(SPREAD, type="min_mw", limit_mw=599) == ("slack", [])


def test_a_negative_weight_turns_the_test_round_and_a_zero_weight_spares():
    weights = {"FULL": -1, "MID": 0, "OFF": -2}
    assert run(SPREAD, type="max_mw", weights=weights, limit_mw=-400) == ("binding", ["FULL"])
    assert run(SPREAD, type="min_mw", weights=weights, limit_mw=-400) == ("binding", ["OFF"])


def test_snsp_counts_exports_as_demand():
    # 300 + 50 + 100 = 0.75 × (500 + 100).
    kinds = [
        ("WIND", 300, "wind"),
        ("SUN", 50, "solar"),
        ("IN", 100, "interconnector"),
        ("OUT", -100, "interconnector"),
    ]
    units = [unit(name, output, kind=kind) for name, output, kind in kinds] + [unit("PUMP", -70, kind="storage")]
    assert run(units, type="snsp", limit="0.75", demand_mw=500) == ("binding", ["WIND", "SUN", "IN", "OUT"])
    assert run(units, type="snsp", limit="0.75", demand_mw=501) == ("slack", [])


def test_rocof_flags_only_the_units_at_their_limits():
    assert run(SPREAD, type="rocof", limits_mw={"FULL": 450, "MID": 200}) == ("binding", ["MID"])
    assert run(SPREAD, type="rocof", limits_mw={"FULL": 390, "MID": 200}) == ("breached", ["FULL", "MID"])
    assert run(SPREAD, type="rocof", limits_mw={"FULL": 401}) == ("slack", [])


@pytest.mark.parametrize(
    ("member", "weight", "term", "flagged"),
    [
        pytest.param(provider("A", 200), 1, 240, True, id="flat: a move up raises it"),
        pytest.param(provider("A", 380), 1, 400, False, id="MW for MW: it cannot change"),
        pytest.param(provider("A", 360), 1, 400, False, id="knee: level above, falling below"),
        pytest.param(provider("A", 390, [[100, 40], [380, 40], [400, 0]]), 1, 410, True, id="steep: down raises it"),
        pytest.param(unit("A", 400), 1, 400, False, id="at availability"),
        pytest.param(unit("A", 0), 1, 0, True, id="off"),
        pytest.param(provider("A", 100), -1, -140, True, id="negative weight: coming off raises it"),
        pytest.param(unit("A", 0), -1, 0, False, id="negative weight at zero"),
    ],
)
def test_mwr_flags_a_unit_whose_own_term_would_rise(member, weight, term, flagged):
    found = run([member], type="mwr", service="POR", weights={"A": weight}, area_demand_mw=50, limit_mw=term - 50)
    assert found == ("binding", ["A"] if flagged else [])


def tie_line_units(north_output):
    north = {"jurisdiction": "NI", "min_stable_mw": 0}
    return [
        provider("IE_FLAT", 200),
        provider("IE_SLOPE", 380),
        unit("NI_BIG", north_output, **north),
        provider("NI_FLAT", 10, [[0, 12], [30, 12], [42, 0]], **north),
        provider("NI_SLOPE", 34, [[0, 12], [30, 12], [42, 0]], **north),
    ]


def test_tie_line_when_the_exporters_reserve_is_the_lesser_term():
    # A = 60; B = 300 - 0.25 × 20 = 295; 320 + 60 = 400 - 20.
    assert run(tie_line_units(300), type="tie_line", exporting="IE", flow_mw=320, limit_mw=400) == (
        "binding",
        ["IE_SLOPE"],
    )
    assert run(tie_line_units(300), type="tie_line", exporting="IE", flow_mw=319, limit_mw=400) == ("slack", [])


@pytest.mark.parametrize(("north_output", "flow"), [(45, 340), (65, 320)], ids=["B below A", "B equal to A"])
def test_tie_line_when_the_importers_need_is_the_lesser_term(north_output, flow):
    found = run(tie_line_units(north_output), type="tie_line", exporting="IE", flow_mw=flow, limit_mw=400)
    assert found == ("binding", ["IE_FLAT", "IE_SLOPE", "NI_BIG", "NI_SLOPE"])


@pytest.mark.parametrize(("service", "system_service_flag"), [("RR", 0), ("POR", 1)])
def test_only_replacement_reserve_sets_the_system_service_flag(service, system_service_flag):
    constraint = {"id": "C", "type": "reserve", "service": service, "requirement_mw": 20}
    [flags] = result_of(
        {"schedule": {"units": [provider("A", 380, service=service)], "constraints": [constraint]}}
    ).units
    assert flags.so_flag == 0
    assert flags.system_service_flag == system_service_flag


RAMPS = {"ramp_up_mw_per_min": 2, "ramp_down_mw_per_min": 4}


@pytest.mark.parametrize(
    ("member", "limits"),
    [
        (unit("A", 200), []),
        (unit("A", "100.01"), ["min_stable_mw"]),
        (unit("A", "100.02"), []),
        (unit("A", 0), ["min_stable_mw"]),
        (unit("A", 400), ["availability_mw"]),
        (unit("A", 0, min_stable_mw=-400), []),
        (unit("A", 0, min_stable_mw=-400, committed=False), ["min_stable_mw"]),
        (unit("A", 200, previous_output_mw=190, **RAMPS), ["ramp_up_mw_per_min"]),
        (unit("A", 200, previous_output_mw=191, **RAMPS), []),
        (unit("A", 200, previous_output_mw=210, **RAMPS), []),
        (unit("A", 200, previous_output_mw=225, **RAMPS), ["ramp_down_mw_per_min"]),
        (unit("A", 200, previous_output_mw=0), []),
    ],
)
def test_non_marginal_flag(member, limits):
    [flags] = result_of({"schedule": {"units": [member], "constraints": []}}).units
    assert [reason.unit_limit for reason in flags.reasons] == limits
    assert flags.non_marginal_flag == (0 if limits else 1)


def test_a_reason_gives_the_constraint_test_clause_and_figures():
    constraint = {"id": "S_POR", "type": "reserve", "service": "POR", "requirement_mw": "20.005"}
    [reason] = result_of({"schedule": {"units": [provider("A", 380)], "constraints": [constraint]}}).units[0].reasons
    assert reason.constraint == "S_POR"
    assert reason.clause == "Appendix N.1; methodology 2.1.1"
    assert reason.test == "a small move would lower its POR provision"
    assert reason.figures == {
        "output_mw": 380,
        "provision_mw": 20,
        "slope_below": -1,
        "slope_above": -1,
        "constraint_value": 20,
        "constraint_limit": D("20.005"),
    }


def test_the_reason_of_a_unit_at_its_curves_last_point_has_no_slope_above():
    """The curve gains 30 MW over 300 MW of output, so a move down loses 0.1 MW for each MW."""
    reserve = {"id": "C", "type": "reserve", "service": "POR", "requirement_mw": 30}
    result = result_of({"schedule": {"units": [provider("A", 400, [[100, 0], [400, 30]])], "constraints": [reserve]}})
    [reason] = (each for each in result.units[0].reasons if each.flag == "so_flag")
    assert reason.figures["provision_mw"] == 30
    assert reason.figures["slope_below"] == D("0.1")
    assert "slope_above" not in reason.figures
