"""Conditions, ramp ranges and names outside the schedule, through runs, tables and the history. All invented."""

import pytest

from tests.builders import after, outsiders
from tests.in_process import flagtag, price_results
from tests.run_builders import FLAGGED, FREE, accepted, day_of, run

HIGH_DEMAND = {"limit_mw": 300, "service": "RR", "when": [{"figure": "demand_mw", "at_least": 4000}]}


def with_demand(start, *demands):
    sent = run(start, *[300] * len(demands))
    for interval, demand in zip(sent["intervals"], demands, strict=True):
        interval["figures"] = {"demand_mw": demand}
    return sent


def test_a_runs_figures_switch_a_standing_constraint_on_and_off(service, api):
    start = day_of(api, "2024-04-01", **HIGH_DEMAND)
    api.post("/v1/schedule-runs", with_demand(start, 4000, 3999))
    assert [each["price"] for each in api.store(accepted(start), accepted(after(start, 1)))["items"]] == [FLAGGED, FREE]
    assert api.get(f"/v1/periods/{start}/inputs")["schedule"]["figures"] == {"demand_mw": 4000}
    [summary] = api.items("/v1/flags/summary", trading_day="2024-04-01", by="constraint")
    assert summary["binding_periods"] == 1
    assert summary["inactive_periods"] == 1
    assert summary["bound_minutes"] == 5
    [row] = api.items("/v1/flags", trading_day="2024-04-01", flag="system_service_flag")
    assert row["unit"] == "B"
    assert api.replay(trading_day="2024-04-01")["totals"]["results_changed"] == 0
    states = service.sql("SELECT state FROM current_constraints WHERE constraint_id = 'CAP_B' ORDER BY start")
    assert [state for (state,) in states] == ["binding", "inactive"]


def test_a_run_that_lacks_a_figure_is_refused(api):
    start = day_of(api, "2024-04-08", **HIGH_DEMAND)
    refusal = api.post("/v1/schedule-runs", run(start, 300), 422)
    assert "CAP_B depends on a figure that is not given" in refusal["detail"]


def test_tables_carry_conditions_figures_and_ramp_ranges(tmp_path):
    tables = {
        "units": "standing_from,unit,jurisdiction,min_stable_mw,availability_mw,ramp_up\n"
        "2024-01-01,A,IE,100,400,150=5|200=10\n2024-01-01,B,IE,100,400,",
        "constraints": "standing_from,id,type,units,limit_mw,service,when\n"
        "2024-01-01,CAP_B,max_mw,B,300,RR,demand_mw>=4000|wind_mw<1000",
        "runs": "run_at,start,unit,output_mw,initial_output_mw,figures\n"
        "2024-03-05T09:50Z,2024-03-05T10:00Z,A,230,190,demand_mw=4000|wind_mw=999\n"
        "2024-03-05T09:50Z,2024-03-05T10:00Z,B,300,300,\n"
        "2024-03-05T09:50Z,2024-03-05T10:05Z,A,230,190,demand_mw=4000\n"
        "2024-03-05T09:50Z,2024-03-05T10:05Z,B,300,300,wind_mw=1000",
        "acceptances": "start,unit,quantity_mwh,price\n2024-03-05T10:00Z,A,1,1\n2024-03-05T10:05Z,A,1,1",
    }
    for name, table in tables.items():
        (tmp_path / f"{name}.csv").write_text(table)
    first, second = price_results(tmp_path)
    assert [each["constraints"][0]["state"] for each in (first, second)] == ["binding", "inactive"]
    assert [each["units"][0]["non_marginal_flag"] for each in (first, second)] == [0, 1]
    assert [each["units"][1]["system_service_flag"] for each in (first, second)] == [0, 1]
    (tmp_path / "constraints.csv").write_text(tables["constraints"].replace(">=", ">"))
    refusal = flagtag("price", tmp_path, status=2).stderr
    assert "column when" in refusal
    assert "with only >= and <" in refusal


def test_names_outside_the_schedule_are_in_the_flag_history_and_not_in_the_results_units(api):
    start = "2024-04-15T12:00:00Z"
    api.store({"start": start, **outsiders(flagged_as={"RESIDUAL": "LINK"}, unscheduled=["SMALL"])})
    rows = {each["unit"]: each for each in api.items("/v1/flags", trading_day="2024-04-15")}
    assert {name: each["so_flag"] for name, each in rows.items()} == {"LINK": 0, "RESIDUAL": 0, "SMALL": 1}
    assert rows["RESIDUAL"]["reasons"][0]["test"].startswith("it takes the flags of LINK: ")
    by_constraint = api.items("/v1/flags", trading_day="2024-04-15", constraint="C")
    assert [each["unit"] for each in by_constraint] == ["LINK", "RESIDUAL"]
    assert [each["unit"] for each in api.get(f"/v1/periods/{start}")["units"]] == ["LINK"]
    assert api.replay(trading_day="2024-04-15")["totals"]["results_changed"] == 0


@pytest.mark.parametrize("change", [{"units": ["Z"]}, {"weights": {"Z": 1}}, {"weights": {"A": 1}}])
def test_a_run_may_name_only_a_constraints_members(api, change):
    sent = run(day_of(api, "2024-04-22"), 300)
    sent["intervals"][0]["constraints"] = {"CAP_B": change}
    assert f"constraints.CAP_B.{next(iter(change))}: " in api.post("/v1/schedule-runs", sent, 422)["detail"]
