"""SIFF, LNAF and penalty costs, by route and by command: the papers' own examples, and cases worked by hand."""

import pytest

from tests.api_client import lines
from tests.builders import D
from tests.in_process import flagtag

PATH = "/v1/scheduling"


@pytest.mark.parametrize(
    ("choice", "index", "siff", "elided"),
    [
        ({}, "0.5", "0", False),
        ({"siff_table": "example"}, "0.04", "1.35", False),
        ({"siff_table": "example"}, "0.0399", "1.3", False),
        ({"siff_table": "example"}, "0.3", "1.35", True),
        ({"siff_table": "example"}, "1", "2", False),
        ({"siff_threshold": "0.02"}, "0.0199", "0", False),
        ({"siff_threshold": "0.02"}, "0.02", "1", False),
        ({"siff_table": [[0, 0], ["0.1", "0.5"]]}, "0.2", "0.5", False),
    ],
)
def test_siff_is_a_step_table(api, choice, index, siff, elided):
    assert api.post(f"{PATH}/siff", {"ssii": index, **choice}) == {"ssii": D(index), "siff": D(siff), "elided": elided}


@pytest.mark.parametrize(
    ("hours", "lnaf", "elided"), [(1, 0, False), ("1.3", "0.002", False), (3, "0.016", True), (30, "0.184", False)]
)
def test_lnaf_is_a_step_table(api, hours, lnaf, elided):
    found = api.post(f"{PATH}/lnaf", {"notice_hours": hours, "lnaf_table": "example"})
    assert found["lnaf"] == D(lnaf)
    assert found["elided"] == elided


def test_a_faulty_table_is_refused(api):
    assert (
        "must not fall" in api.post(f"{PATH}/lnaf", {"notice_hours": 1, "lnaf_table": [[0, 1], [2, 0]]}, 422)["detail"]
    )
    assert "must begin at 0" in api.post(f"{PATH}/siff", {"ssii": 0, "siff_table": [[1, 1]]}, 422)["detail"]


def test_the_2024_papers_start_costs():
    costs = ("cold:12852:8", "warm:10710:6", "hot:8568:4", "shut_down:1000:2", "--ssii", "0.04", "--format", "jsonl")
    adjusted = lines(flagtag("start-costs", *costs, "--siff-table", "example", "--lnaf-table", "example").stdout)
    assert [str(each["scheduling_cost"]) for each in adjusted] == ["13823.61", "11288.34", "8845.60", "1010.80"]
    assert [each["scheduling_cost"] for each in lines(flagtag("start-costs", *costs).stdout)] == [
        12852,
        10710,
        8568,
        1000,
    ]


def test_penalty_costs_and_the_order_of_breaching(api):
    found = api.post(f"{PATH}/penalty-costs", {"highest_offer": "547.68"})
    assert [(each["constraint"], each["penalty"], each["breach_order"]) for each in found["penalties"]] == [
        ("energy_limit", D("104059.2"), 1),
        ("over_generation", D("199903.2"), 2),
        ("under_generation", D("199903.2"), 2),
        ("export_capacity", 273840, 3),
        ("import_capacity", 273840, 3),
        ("interconnector_ramp", D("799612.8"), 4),
    ]
    assert found["tie_breaking_adder"] == D("2.7384")
    assert "before October 2018" in found["note"]


@pytest.mark.parametrize(("setting", "place"), [(145, 1), (146, 1), (147, 2)])
def test_the_energy_limit_comes_after_under_generation_only_above_twice_its_setting(api, setting, place):
    found = api.post(f"{PATH}/penalty-costs", {"highest_offer": 100, "settings": {"energy_limit": setting}})
    assert {each["constraint"]: each["breach_order"] for each in found["penalties"]}["energy_limit"] == place


def test_the_commands_print_the_papers_figure_and_the_examples_groups(tmp_path):
    assert "199903.20" in flagtag("penalties", "547.68").stdout
    flagtag("study", "--write-example", "--out", tmp_path)
    groups = lines(flagtag("initial-lnaf", tmp_path / "fleet.csv", "--format", "jsonl").stdout)
    assert [each["from_hours"] for each in groups] == [0, 3, 8, 12]
