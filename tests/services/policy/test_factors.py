"""SSII, SIFF, LNAF and penalty costs: the papers' own examples, and cases worked by hand."""

from datetime import UTC, date, datetime, time, timedelta

import pytest

from flagtag.formats.tables.sources import Source
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import HALF_HOUR, day_bounds, iso, starts
from flagtag.market.errors import ConflictError, InputError
from flagtag.market.exact_json import dumps
from flagtag.scheduling.initial_lnaf import CostedUnit, initial_lnaf
from flagtag.scheduling.ssii import fixing_moment
from flagtag.services.files.importing import import_files
from flagtag.services.policy import ssii, stored_ssii
from tests.api_client import lines
from tests.builders import D, flat
from tests.in_process import flagtag
from tests.waiting import wait_for

PATH = "/v1/scheduling"


def forecasts(day, first_gap=0):
    """Demand is 1000 MW throughout. The first half hour is short by `first_gap`, and the second has a surplus."""
    gaps = {0: first_gap, 1: -400}
    return [
        {
            "start": iso(s),
            "demand_mw": 1000,
            "physical_notifications_mw": 700 - gaps.get(n, 0),
            "interconnector_mw": -100,
            "renewable_mw": 400,
        }
        for n, s in enumerate(starts(*day_bounds(date.fromisoformat(day)), HALF_HOUR))
    ]


@pytest.mark.parametrize(("day", "gap"), [("2024-01-10", 480), ("2024-03-31", 460), ("2024-10-27", 500)])
def test_ssii_counts_shortfalls_only_over_the_whole_days_demand(api, day, gap):
    found = api.post(f"{PATH}/ssii", {"trading_day": day, "half_hours": forecasts(day, gap), "siff_table": "example"})
    assert found["ssii"] == D("0.01")
    assert found["shortfall_mwh"] == gap / 2
    assert found["siff"] == D("0.4")


def test_a_part_of_a_day_gives_no_ssii(api):
    rows = forecasts("2024-01-11")
    assert "lacks 1 of its 48 half hours" in api.put(f"{PATH}/ssii/2024-01-11", {"half_hours": rows[1:]}, 422)["detail"]
    assert "listed twice" in api.put(f"{PATH}/ssii/2024-01-11", {"half_hours": rows + rows[:1]}, 422)["detail"]
    api.get(f"{PATH}/ssii/2024-01-11", 404)


def test_ssii_is_revised_while_indicative_and_a_past_day_is_fixed_at_once(api):
    future, past = f"{PATH}/ssii/2150-01-10", f"{PATH}/ssii/2024-01-12"
    sent = [api.put(future, {"half_hours": forecasts("2150-01-10", gap)}) for gap in (480, 480, 960)]
    assert [(each["status"], each["revision"]) for each in sent] == [
        ("indicative", 1),
        ("indicative", 1),
        ("indicative", 2),
    ]
    assert [each["ssii"] for each in api.items(f"{future}/revisions")] == [D("0.01"), D("0.02")]
    assert api.get(future, as_of=sent[0]["recorded_at"])["ssii"] == D("0.01")
    fixed = api.put(past, {"half_hours": forecasts("2024-01-12", 480)})
    assert fixed["status"] == "fixed"
    assert fixed["late"] is True
    assert fixed["siff"] == 0
    assert fixed["fixes_at"] == "2024-01-11T19:00:00Z"
    api.put(past, {"half_hours": forecasts("2024-01-12", 960)}, 409)
    assert [each["trading_day"] for each in api.items(f"{PATH}/ssii", limit=1)] == ["2024-01-12", "2150-01-10"]


SOON_DAY = date(2150, 1, 10)


def day_forecast(gap):
    return ssii.DayForecast(half_hours=forecasts(str(SOON_DAY), gap))


def fixing_soon(runtime, monkeypatch):
    """Stores an SSII of 0.01 that is fixed in a moment. Gives a function that waits for that."""
    fixes = datetime.now(UTC) + timedelta(seconds=3)
    monkeypatch.setattr(stored_ssii, "fixing_moment", lambda *_: fixes)
    assert stored_ssii.record(runtime, SOON_DAY, day_forecast(480), "test").status == "indicative"
    return lambda: wait_for(lambda: datetime.now(UTC) > fixes, "the fixing time")


def test_ssii_is_fixed_from_the_fixing_time_on_and_every_as_of_repeats_its_answer(runtime, monkeypatch):
    wait_until_fixed = fixing_soon(runtime, monkeypatch)
    before = stored_ssii.listing(runtime, stored_ssii.SsiiQuery())
    wait_until_fixed()
    with pytest.raises(ConflictError, match=r"was fixed at 0\.01"):
        stored_ssii.record(runtime, SOON_DAY, day_forecast(960), "test")
    fixed, after = stored_ssii.latest(runtime, SOON_DAY, None), stored_ssii.listing(runtime, stored_ssii.SsiiQuery())
    assert fixed.status == "fixed"
    assert fixed.late is False
    assert before.items[0].status == "indicative"
    assert after.items == [fixed]
    for page in (before, after):
        assert stored_ssii.listing(runtime, stored_ssii.SsiiQuery(as_of=page.as_of)) == page
        assert stored_ssii.revisions(runtime, SOON_DAY, stored_ssii.SsiiQuery(as_of=page.as_of)) == page
    assert stored_ssii.latest(runtime, SOON_DAY, fixed.as_of) == fixed


def test_an_import_that_spans_the_fixing_time_leaves_the_fixed_ssii_and_stores_the_rest(runtime, monkeypatch):
    wait_until_fixed = fixing_soon(runtime, monkeypatch)
    header = "StartTime,TSODemandForecast,TotalPN,NetInterconnectorSchedule,TSORenewableForecast"
    table = "\n".join([header, *(",".join(map(str, row.values())) for row in forecasts(str(SOON_DAY), 960))])
    files = [Source.of_bytes("bm014", table.encode()), Source.of_bytes("later", dumps(flat("2150-02-01T00:00Z", 1)))]

    def slow_at_the_end(stage, done, total):
        if stage == "storing periods" and done == total:
            wait_until_fixed()

    summary = import_files(runtime, files, ReadOptions(), "test", slow_at_the_end)
    assert summary.ssii_days == 0
    assert summary.periods_revised == 1
    assert "was fixed at 0.01" in summary.notes[0]
    assert stored_ssii.latest(runtime, SOON_DAY, None).ssii == D("0.01")
    assert stored_ssii.latest(runtime, SOON_DAY, None).revision == 1


def test_the_fixing_time_is_irish_time_between_1900_and_2200():
    assert iso(fixing_moment(date(2024, 7, 2), time(22))) == "2024-07-01T21:00:00Z"
    assert "FLAGTAG_SSII_FIXING_TIME" in flagtag("rules", status=2, ssii_fixing_time="18:59").stderr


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


def costed(name, hours, start, variable, **fields):
    return CostedUnit(
        unit=name, notice_hours=hours, capacity_mw=100, start_cost=start, variable_cost=variable, **fields
    )


def test_initial_lnaf_equalises_prices_and_never_falls():
    units = [
        costed("FAST", "0.2", 2000, 170, no_load_cost=1000, min_on_hours="0.25"),  # 20 + 10 + 170 = 200
        costed("HYDRO", "0.1", 0, 0),
        costed("TWO_A", 2, 8000, 100, min_on_hours=2),  # With TWO_B: (200 - 80) / 40 - 1 = 2
        costed("TWO_B", "2.9", 4000, 60),
        costed("THREE", 3, 10000, 80),  # (200 - 80) / 100 - 1 = 0.2, which would fall
        costed("SIX", 6, 8000, 60, min_on_hours=4),  # (200 - 60) / 20 - 1 = 6
        costed("NINE", 9, 30000, 50),  # (200 - 50) / 300 - 1 = -0.5
    ]
    found = initial_lnaf(units)
    assert [(g.from_hours, g.average_equivalent_price, g.equalising_lnaf, g.lnaf, g.basis) for g in found.groups] == [
        (0, 200, 0, 0, "reference"),
        (2, 120, 2, 2, "calculated"),
        (3, 180, D("0.2"), 3, "interpolated"),
        (6, 80, 6, 6, "calculated"),
        (9, 350, D("-0.5"), 9, "extrapolated"),
    ]
    assert found.left_out == ["HYDRO"]
    with pytest.raises(InputError, match="the first notice group"):
        initial_lnaf(units[1:])


def test_the_initial_lnaf_gives_the_papers_table_1_and_each_groups_spread():
    units = [costed("A", "0.2", 0, 383), costed("B", "0.2", 0, 403), costed("THREE", 3, 10000, 50)]
    groups = initial_lnaf(units, [D(hours) for hours in (0, 1, 2, 3, 8, 30)]).groups
    printed = [0, 0, D("1.21"), D("2.43"), D("8.5"), D("35.21")]
    # The table gives the anchor at three hours to two places, and its error grows with the distance from one hour.
    assert all(abs(g.lnaf - p) <= D("0.005") + D("0.0025") * g.from_hours for g, p in zip(groups, printed, strict=True))
    assert groups[1].lnaf == 0
    assert groups[0].standard_deviation == 10
    assert groups[1].standard_deviation is None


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
