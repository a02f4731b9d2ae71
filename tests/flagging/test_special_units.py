"""Exports, pumps, derated plant, aggregates and units outside the schedule, by hand."""

import pytest

from flagtag.market.errors import InputError
from tests.builders import D, outsiders, provider, result_of, unit
from tests.flagging.one_constraint import por, run


@pytest.mark.parametrize(("output", "flagged"), [(-200, True), (0, True), (-400, False), ("-399.99", False)])
def test_an_exporter_is_flagged_by_its_own_limit_while_it_can_fall(output, flagged):
    link, expected = [unit("A", output, min_stable_mw=-400)], ("binding", ["A"] if flagged else [])
    assert run(link, type="min_mw", limit_mw=output) == expected
    assert run(link, type="max_mw", weights={"A": -1}, limit_mw=-D(output)) == expected
    mwr = {"type": "mwr", "service": "POR", "area_demand_mw": 0}
    assert run(link, **mwr, weights={"A": -1}, limit_mw=-D(output)) == expected


THIRDS = [[100, 60], [280, 0], [400, 0]]


@pytest.mark.parametrize(
    ("member", "provision", "flagged"),
    [
        pytest.param(provider("A", 300, availability_mw=300), 0, False, id="no room, no reserve"),
        pytest.param(provider("A", 290, availability_mw=300), 10, True, id="on the new slope"),
        pytest.param(provider("A", 260, availability_mw=300), 40, True, id="at the new knee"),
        pytest.param(provider("A", 250, availability_mw=300), 40, False, id="still on the flat"),
        pytest.param(provider("A", 100, availability_mw=110), 10, True, id="cut from the first point"),
        pytest.param(provider("A", 100, availability_mw=100), 0, False, id="availability at the first point"),
        pytest.param(provider("A", 310, availability_mw=300), 0, False, id="past availability"),
        pytest.param(provider("A", 130, THIRDS, availability_mw=200), 50, True, id="a gentler slope comes first"),
        pytest.param(provider("A", 190, THIRDS, availability_mw=200), 10, True, id="and then the room left"),
        pytest.param(provider("A", 95, [[0, 200], [90, 5], [400, 5]], availability_mw=150), 5, False, id="cut twice"),
    ],
)
def test_a_derated_unit_provides_no_more_than_the_room_it_has(member, provision, flagged):
    assert por([member], requirement_mw=provision) == ("binding", ["A"] if flagged else [])


def test_derating_leaves_negative_reserve_alone():
    member = provider("A", 300, [[100, 0], [140, 40], [400, 40]], "NEG", availability_mw=300)
    assert run([member], type="reserve", service="NEG", requirement_mw=40) == ("binding", [])


def test_output_plus_reserve_is_exactly_level_beyond_a_crossing_that_never_terminates():
    # The curve meets the room left at 100 + 40 / (6 / 7) MW.
    member = provider("A", 190, [[100, 60], [520, 0]], availability_mw=200)
    assert run([member], type="mwr", service="POR", area_demand_mw=0, limit_mw=200) == ("binding", [])


def with_reserve(units, **constraint):
    reserve = {"id": "C", "type": "reserve", "service": "POR", **constraint}
    return result_of({"schedule": {"units": units, "constraints": [reserve]}})


def test_a_reason_says_that_the_curve_was_cut():
    [reason] = with_reserve([provider("A", 290, availability_mw=300)], requirement_mw=10).units[0].reasons
    assert reason.figures["derated_to_mw"] == 300
    assert reason.figures["provision_mw"] == 10


def wind(**fields):
    return unit("WIND", 2000, kind="wind", availability_mw=3000, **fields)


def test_an_aggregate_is_never_the_largest_infeed():
    units = [wind(aggregate=True), unit("BIG", 160), provider("A", 150)]
    assert por(units, largest_infeed_share="0.25") == ("binding", ["BIG"])
    assert por(units[:1], largest_infeed_share=1) == ("binding", [])
    # The need is 30, below the exporter's 40; with the wind it would be 2,000, and the term 40.
    north = [wind(aggregate=True, jurisdiction="NI"), unit("N", 30, jurisdiction="NI")]
    line = {"type": "tie_line", "exporting": "IE", "flow_mw": 400, "limit_mw": 450}
    assert run([provider("S", 200), *north], **line) == ("binding", ["S", "N"])


@pytest.mark.parametrize(("fields", "said"), [({}, True), ({"aggregate": True}, False), ({"aggregate": False}, False)])
def test_the_explanation_doubts_an_unmarked_wind_row_that_is_the_largest(fields, said):
    explanation = with_reserve([wind(**fields), unit("BIG", 160)], largest_infeed_share="0.75").explanation
    assert any("WIND, a wind or solar row, was taken as the largest infeed for C" in s for s in explanation) == said


def test_a_residual_unit_takes_its_interconnectors_flags_and_an_unscheduled_one_has_none():
    result = result_of(outsiders(flagged_as={"RESIDUAL": "LINK"}, unscheduled=["SMALL"]))
    assert [(a.unit, a.so_flag, a.non_marginal_flag, a.flagged_by) for a in result.actions] == [
        ("SMALL", 1, 1, []),
        ("RESIDUAL", 0, 1, ["C"]),
    ]
    assert result.price == 60
    assert [each.unit for each in result.units] == ["LINK"]
    assert "RESIDUAL took the flags of LINK." in result.explanation


def test_any_other_unknown_name_leaves_the_period_incomplete():
    result = result_of(outsiders(unscheduled=["SMALL"]))
    assert result.status == "incomplete"
    assert "flagged_as" in result.explanation[-1]


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ({"flagged_as": {"RESIDUAL": "LINC"}}, "did you mean LINK"),
        ({"flagged_as": {"LINK": "LINK"}}, "'LINK' may be listed only once"),
        ({"flagged_as": {"X": "LINK"}, "unscheduled": ["X"]}, "'X' may be listed only once"),
        ({"flagged_as": {"X": "Y"}, "unscheduled": ["Y"]}, "not in the schedule"),
    ],
)
def test_contradictory_names_are_refused(schedule, message):
    with pytest.raises(InputError, match=message):
        result_of(outsiders(**schedule))


@pytest.mark.parametrize(("output", "provision"), [(150, 30), (250, 0), (300, 0)])
def test_derating_changes_nothing_on_a_curve_that_has_already_fallen_to_zero(output, provision):
    """The curve falls from 60 MW at 100 to nothing at 200, so the room left below 300 is never the lesser."""
    units = [provider("A", output, [[100, 60], [200, 0], [400, 0]], availability_mw=300)]
    reserve = {"id": "C", "type": "reserve", "service": "POR", "requirement_mw": 30}
    result = result_of({"schedule": {"units": units, "constraints": [reserve]}})
    assert result.constraints[0].value == provision
    assert result.units[0].so_flag == (0 if provision else 1)
