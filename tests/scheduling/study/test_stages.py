"""The study model on tiny fleets whose best schedules can be worked by hand."""

import subprocess
import sys
from itertools import pairwise
from unittest.mock import patch

import pytest

from flagtag.engine import calculate
from flagtag.formats.own.study_tables import read_fleet, read_half_hours
from flagtag.formats.tables.sources import from_paths
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import iso
from flagtag.market.errors import InputError
from flagtag.market.rulebook import builtin_rulebook
from flagtag.scheduling.study import model
from flagtag.scheduling.study.cash_flows import CashFlow
from flagtag.scheduling.study.inputs import HalfHour, Limits, Plant, study_days
from flagtag.scheduling.study.outcomes import Outcome, Scenario
from flagtag.scheduling.study.problem import SPINNING, SolverOptions
from flagtag.services.policy.factors import SiffChoice
from flagtag.services.policy.study import report
from flagtag.services.policy.study.comparing import MEASURES, compared
from flagtag.services.policy.study.scenarios import Policy, example_table, run_study
from tests.api_client import exact
from tests.builders import D
from tests.in_process import flagtag
from tests.processes import ROOT
from tests.reference import own_file
from tests.scheduling.study.plants import NO_LIMITS, TIMES, plant


@pytest.fixture(scope="module", autouse=True)
def _shared_solves():
    """Several cases have a stage in common, and building its program takes a second or more."""
    solutions, solve = [], model.solve

    def once(problem, options):
        if not (found := [each for each in solutions if each.problem == problem]):
            solutions.extend(found := [solve(problem, options)])
        return found[0]

    with patch.object(model, "solve", once):
        yield


def study(plants, demand, limits=(), scales=(0,), shortfall=0, **columns):
    rows = demand
    if not isinstance(demand, list):
        rows = [
            HalfHour(start=s, demand_mw=demand(n) if callable(demand) else demand, **columns)
            for n, s in enumerate(TIMES)
        ]
    days, kept = study_days(plants, rows, Limits(**NO_LIMITS | dict(limits))), []
    policy = Policy(builtin_rulebook(), "initial", SiffChoice(siff_threshold=0))
    scenarios = [Scenario(D(scale), D(shortfall)) for scale in scales]
    return run_study(
        days, scenarios, policy, SolverOptions(gap=0), keep=lambda _, documents: kept.extend(documents)
    ), kept


def actions(document):
    return {each.unit: (each.quantity_mwh, each.price) for each in document.acceptances}


def row(document, name):
    return next(each for each in document.schedule.units if each.unit == name)


def dispatch_slack(outcome):
    return {name: round(used) for (stage, name), used in outcome.slack_used.items() if stage == "dispatch"}


BASE = plant("BASE", 300, 40, state="on", cold_notice_hours=8)


def test_lnaf_moves_a_start_from_long_to_short_notice_and_raises_the_cost():
    # 60 MW is wanted beyond BASE for 24 hours. SLOW costs 10,000 + 86,400; FAST 1,000 + 144,000.
    # The initial LNAF is (110 - 60) / (10,000 / (100 × 10)) - 1 = 4, so twice that makes SLOW's start look like 90,000.
    slow = plant("SLOW", 100, 60, cold_start_cost=10_000, cold_notice_hours=6, min_on_hours=10)
    fast = plant("FAST", 100, 100, cold_start_cost=1000, min_stable_mw=10)
    (without, with_lnaf), documents = study([BASE, slow, fast], 360, scales=(0, 2))
    assert [(each.starts["4 to 8 h"], each.starts["under 1 h"]) for each in (without, with_lnaf)] == [(1, 0), (0, 1)]
    assert [round(each.production_cost) for each in (without, with_lnaf)] == [288_000 + 96_400, 288_000 + 145_000]
    assert without.slack_used == with_lnaf.slack_used == {}
    assert actions(documents[100]) == {}
    assert actions(documents[388]) == {"SLOW": (-5, 60), "FAST": (5, 100)}
    found = {name: [row[1:] for row in table.rows] for name, table in report.tables([without, with_lnaf]).items()}
    assert found["by_notice"][4:6] == [(0, 0, 1, 1, None, 24, 0, 1440), (6, 1, 0, -1, None, 0, 1440, 0)]
    assert found["lnaf_effect"][1] == (6, 0, -1, -1, -100, None, "noise not measured")


def test_an_infeasible_day_uses_slack_in_the_order_of_the_penalties():
    # 500 MW against 300 + 50 + 100. The energy limit gives way first, then demand; the link's capacity never.
    hydro = plant("HYDRO", 50, 1, kind="hydro", energy_limit_mwh=200)
    link = plant("LINK", 100, 0, kind="interconnector", ramp_mw_per_min=50)
    [outcome], _ = study([BASE, hydro, link], 500, interconnector_price=70)
    assert dispatch_slack(outcome) == {"under_generation": 50 * 24, "energy_limit": 50 * 24 - 200}
    assert round(outcome.unserved_mwh) == 1200


def test_a_flow_above_capacity_is_shared_between_ramp_and_capacity_slack():
    # From 260 MW, 20 MW a step, to a capacity of 100. A MW of ramp slack (292) pays while it saves three steps of
    # capacity slack (100 each). So 100 MW is jumped, leaving 140 and 120.
    link = plant("LINK", 100, 0, kind="interconnector", ramp_mw_per_min=4, initial_flow_mw=260)
    [outcome], _ = study([BASE, link], 280, interconnector_price=70)
    used = {name: round(amount * 12) for (stage, name), amount in outcome.slack_used.items() if stage == "dispatch"}
    assert used == {"import_capacity": 60, "interconnector_ramp": 100}


def test_a_unit_that_must_run_above_demand_uses_over_generation_slack():
    [outcome], _ = study([plant("A", 300, 40, min_stable_mw=100, min_units_set=True)], 60, {"min_units_ie": 1})
    assert dispatch_slack(outcome) == {"over_generation": 40 * 24}


def test_outages_and_forecast_error_are_imbalances_and_curtailment_is_a_bid():
    # The market runs 240 MW of wind and 60 of TRIPS. SNSP holds wind to 180, below the 216 that blows.
    trips = plant("TRIPS", 200, 30, state="on", cold_notice_hours=8, outage_start="2024-01-10T12:00:00Z")
    fleet = [BASE, trips, plant("WIND", 400, 0, kind="wind")]
    [outcome], documents = study(fleet, 300, {"snsp": "0.6"}, wind_forecast_mw=240, wind_actual_mw=216)
    assert actions(documents[0]) == {"TRIPS": (5, 30), "WIND": (-3, 0)}
    assert actions(documents[-1]) == {"BASE": (10, 40), "WIND": (-3, 0)}
    assert [price for _, price in (outcome.prices[0], outcome.prices[-1])] == [30, 40]
    assert outcome.binding_periods["S_SNSP"] == 288
    assert outcome.only_test_binds["S_SNSP"] == 0
    assert outcome.only_solver_binds["S_SNSP"] == 0


def test_a_slow_unit_starts_at_the_output_needed_and_then_keeps_to_its_ramp_rate():
    peaker = plant("PEAKER", 400, 90, min_stable_mw=10, ramp_mw_per_min=1, cold_start_cost=100_000)
    [outcome], documents = study([BASE, peaker], lambda n: 330 if n < 24 else 390)
    outputs = [row(each, "PEAKER").output_mw for each in documents]
    assert outputs[0] == 30
    assert outputs[-1] == 90
    assert max(abs(after - before) for before, after in pairwise(outputs)) == 5
    assert round(outcome.unserved_mwh) == 0


def test_a_short_outage_takes_its_half_hours_and_gives_no_bid():
    times = {"outage_start": "2024-01-10T09:25:00Z", "outage_end": "2024-01-10T09:35:00Z"}
    _, documents = study([BASE, plant("FAST", 100, 10, state="on", **times)], 200)
    out = [iso(each.start) for each in documents if not row(each, "FAST").availability_mw]
    assert out[0] == "2024-01-10T09:00:00Z"
    assert len(out) == 12
    assert not any("FAST" in actions(each) for each in documents)


def test_reserve_inertia_and_minimum_units_move_the_dispatch():
    # 30 MW of POR holds CHEAP at 270. DEAR must run, and makes up the rest. Inertia is 500 MWs short all day.
    cheap = plant("CHEAP", 300, 40, state="on", cold_notice_hours=8, por_mw=50, inertia_mws=1500)
    dear = plant("DEAR", 200, 90, min_stable_mw=20, min_units_set=True)
    [outcome], documents = study([cheap, dear], 300, {"por_minimum_mw": 30, "min_units_ie": 1, "inertia_mws": 2000})
    assert actions(documents[7]) == {"CHEAP": (D("-2.5"), 40), "DEAR": (D("2.5"), 90)}
    assert dispatch_slack(outcome) == {"S_INERTIA": 500 * 24}
    assert outcome.binding_periods[SPINNING] == 288
    assert outcome.only_test_binds[SPINNING] == 0
    assert outcome.reserve_short_periods == 0


def test_where_our_test_and_the_shadow_price_disagree_it_is_counted():
    # The reserve is 0.005 MW above its requirement: equal by our tolerance, and slack to the solver.
    only = plant("ONLY", 300, 40, state="on", cold_notice_hours=8, por_mw=50)
    [outcome], _ = study([only], 200, {"por_minimum_mw": "49.995"})
    assert outcome.only_test_binds[SPINNING] == 288
    assert outcome.only_solver_binds[SPINNING] == 0


def tables_of(fleet, day):
    files = (from_paths([own_file(f"faults/study/{name}.csv")]) for name in (fleet, day))
    return read_fleet(next(files), ReadOptions(), print), read_half_hours(next(files), ReadOptions(), print)


def volumes(documents):
    return {sum(each.quantity_mwh for each in document.acceptances) for document in documents}


@pytest.mark.parametrize("fleet", ["wind1", "wind4"])
def test_wind_is_curtailed_as_a_whole(fleet):
    [outcome], documents = study(*tables_of(fleet, "wind-day"), {"snsp": "0.75"})
    assert volumes(documents) == {0}
    assert {price for _, price in outcome.prices} == {40}
    # 800 MW is sold at 40, and 50 of it bought back at the same. 1,000 MW blew, and 750 ran.
    farms = [flow for unit, flow in outcome.cash_flows.items() if unit != "A"]
    assert [round(sum(getattr(flow, name) for flow in farms), -1) for name in ("day_ahead", "curtailment")] == [
        768_000,
        -48_000,
    ]
    assert round(outcome.curtailed_mwh) == 250 * 24


def test_a_changing_demand_makes_no_imbalance():
    assert volumes(study(*tables_of("saw-fleet", "saw-day"))[1]) == {0}


def test_other_sources_do_not_count_as_spinning_reserve():
    defaults = {name: getattr(Limits(), name) for name in ("por_share", "por_minimum_mw", "por_other_sources_mw")}
    [outcome], _ = study(*tables_of("por-fleet", "por-day"), defaults)
    assert outcome.reserve_short_periods == 288
    assert dispatch_slack(outcome) == {SPINNING: 16 * (160 - 117) + 8 * (125 - 117)}


@pytest.mark.parametrize(("limit", "periods", "flag"), [(2000, 288, 0), (1500, 0, 1)])
def test_inertia_binds_while_it_holds_a_unit_on(limit, periods, flag):
    [outcome], documents = study(*tables_of("inertia-fleet", "por-day"), {"inertia_mws": limit})
    flags = {each.unit: each.so_flag for each in calculate(documents[9]).units}
    assert outcome.binding_periods["S_INERTIA"] == periods
    assert flags == {"A": 1, "DEAR": flag}


def test_a_negative_offer_is_read_and_can_set_the_day_ahead_price():
    fleet, _ = tables_of("negative-offer-fleet", "por-day")
    [outcome], _ = study(fleet, 50, wind_forecast_mw=80)
    assert {price for _, price, _ in outcome.half_hour_prices} == {-500}


def test_a_long_notice_unit_cannot_be_started_for_an_outage():
    trips = plant("TRIPS", 200, 30, state="on", outage_start=TIMES[0])
    spare = plant("SLOW", 200, 40, cold_notice_hours=1, cold_start_cost=1)
    [outcome], _ = study([trips, spare, plant("FAST", 200, 90, cold_notice_hours="0.9")], 100)
    assert round(outcome.running["SLOW"].mwh) == 0
    assert round(outcome.running["FAST"].mwh) == 2400


def test_hydro_offers_the_value_of_its_water():
    """The unit count holds it on at 10 MW through the morning. What water is left still saves PEAKER's 90."""
    hydro = plant("HYDRO", 50, 0, kind="hydro", min_stable_mw=10, energy_limit_mwh=300, min_units_set=True)
    _, documents = study([BASE, hydro, plant("PEAKER", 200, 90)], lambda n: 200 if n < 24 else 400, {"min_units_ie": 1})
    assert actions(documents[0]) == {"HYDRO": (D("0.833"), 90), "BASE": (D("-0.833"), 40)}


def test_storage_bids_and_offers_the_value_of_its_store():
    """With the shortfall the market has no peak, and leaves it idle. Dispatch pumps at 40 to save PEAKER's 100."""
    store = {"pump_mw": 12, "storage_mwh": 1000, "initial_storage_mwh": 0, "efficiency": "0.5"}
    fleet = [BASE, plant("PEAKER", 200, 100), plant("STORE", 100, 0, kind="storage", **store)]
    [outcome], documents = study(fleet, lambda n: 200 if n < 24 else 330, shortfall="0.1")
    assert actions(documents[0])["STORE"] == (-1, 50)
    assert {actions(each)["STORE"][1] for each in documents[144:] if "STORE" in actions(each)} == {100}
    assert round(outcome.running["STORE"].mwh) == -72
    assert row(documents[0], "STORE").min_stable_mw == -12


def test_each_action_is_paid_the_better_of_its_own_price_and_the_imbalance_price():
    """The market buys 120 MW from LOW at 10 and 60 from MID at 40, which is its price. Dispatch needs 240.

    Reserve holds LOW to 96 (a bid of 24 at 10), and MUST is held on at 24 (an offer at 90). MID offers 60 at 40, and
    alone is unflagged, so the price is 40. LOW would pay 40 to buy back, and pays 10. MUST would get 40, and gets 90.
    """
    low, mid = plant("LOW", 120, 10, state="on", por_mw=50), plant("MID", 300, 40, state="on")
    must = plant("MUST", 100, 90, min_stable_mw=24, min_units_set=True)
    [outcome], _ = study([low, mid, must], 240, {"por_minimum_mw": 24, "min_units_ie": 1}, shortfall="0.25")
    assert {row[1:] for row in outcome.half_hour_prices} == {(40, 40)}
    assert outcome.cash_flows == {
        "LOW": CashFlow(day_ahead=120 * 24 * 40, imbalance=-24 * 24 * 40, discount=24 * 24 * 30),
        "MID": CashFlow(day_ahead=60 * 24 * 40, imbalance=60 * 24 * 40),
        "MUST": CashFlow(imbalance=24 * 24 * 40, premium=24 * 24 * 50),
    }
    assert outcome.binding_periods["S_NBMIN_IE"] == 288


def test_shuffling_the_example_or_splitting_a_farm_gives_the_very_same_problem():
    fleet = read_fleet(example_table("fleet.csv"), ReadOptions(), print)
    rows = read_half_hours(example_table("demand-and-wind.csv"), ReadOptions(), print)
    farm = next(each for each in fleet if each.kind == "wind")
    halves = [farm.model_copy(update={"unit": name, "capacity_mw": farm.capacity_mw / 2}) for name in ("Y", "Z")]
    changed = [*halves, *(each for each in reversed(fleet) if each is not farm)]
    assert study_days(changed, rows, Limits())[0].plants == study_days(fleet, rows, Limits())[0].plants


@pytest.mark.parametrize(("cost", "verdict"), [(100, "no difference"), (107, "within noise"), (108, "beyond noise")])
def test_a_difference_is_held_to_the_sum_of_both_ranges(cost, verdict):
    def outcome(first, *others):
        return Outcome(None, production_cost=first, reruns=[Outcome(None, production_cost=each) for each in others])

    found = compared(outcome(100, 98, 103), outcome(cost, cost + 2), MEASURES["production_cost_eur"])
    assert found == (100, cost, cost - 100, 7, verdict)


def test_a_blank_notice_time_is_not_taken_for_zero():
    with pytest.raises(ValueError, match="needs cold_notice_hours"):
        Plant(unit="A", jurisdiction="IE", capacity_mw=1, variable_cost=1, cold_start_cost=1)


def test_a_part_of_a_day_is_refused():
    with pytest.raises(InputError, match="needs each of its 48 half hours once; see 2024-01-09T23:00:00Z"):
        study_days([BASE], [HalfHour(start=start, demand_mw=1) for start in TIMES[1:]], Limits())


def test_the_command_writes_tables_a_chart_and_documents_that_the_service_takes(api, tmp_path):
    header = "unit,jurisdiction,capacity_mw,variable_cost,cold_start_cost,cold_notice_hours,state"
    (tmp_path / "fleet.csv").write_text(f"{header}\nA,IE,300,40,0,0,on\n")
    (tmp_path / "day.csv").write_text("start,demand_mw\n" + "".join(f"{iso(start)},240\n" for start in TIMES))
    limits = [f"--limit={name}={value}" for name, value in NO_LIMITS.items()]
    tables = [tmp_path / "fleet.csv", tmp_path / "day.csv", "--lnaf-scale", 0, "--shortfall", "0.1"]
    done = flagtag("study", *tables, *limits, "--siff", "example", "--reruns", 1, "--out", tmp_path, "--format", "json")
    assert "dispatch optimal, gap 0.000%" in done.stderr
    [summary] = exact(done.stdout)["summary"]
    assert summary["production_cost_eur"] == 240 * 24 * 40
    assert summary["mean_price"] == 40
    assert summary["siff"] == D("1.35")
    assert summary["mean_price_noise"] == 0
    assert summary["mean_day_ahead_price"] == 40
    assert (
        (tmp_path / "unit_cash_flows.csv")
        .read_text()
        .splitlines()[1]
        .endswith(",A,207360.00,23040.00,0.00,0.00,0.00,230400.00")
    )
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    api.post("/v1/periods", (tmp_path / "lnaf-0_shortfall-0.1.jsonl").read_bytes())
    assert {(row["price"], row["net_imbalance_volume_mwh"], row["invented"]) for row in api.items("/v1/prices")} == {
        (40, 2, True)
    }


def test_without_the_extra_it_says_how_to_install_it():
    script = (
        "import sys; sys.modules['pypsa'] = None; sys.argv[1:] = ['study']; from flagtag.cli.main import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 2
    assert 'pip install ".[study]"' in done.stderr
