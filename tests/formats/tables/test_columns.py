"""Tables have their models' columns, SEMO's columns are all accounted for, and no absent figure is 0 in silence."""

import io
import json
from typing import Literal

import openpyxl
import pytest

from flagtag.formats import register
from flagtag.formats.own import dispatch_tables, period_tables, run_tables
from flagtag.formats.tables.model_columns import columns_of
from flagtag.market.constraints import CONSTRAINT_TYPES
from flagtag.market.dispatch import DispatchUnit, Instruction
from flagtag.market.document import Acceptance, System
from flagtag.market.errors import InputError
from flagtag.market.numbers import Flag, Number
from flagtag.market.units import StandingUnit, Unit
from tests.api_client import upload
from tests.builders import provider, unit
from tests.files_in_memory import RATE, offer, priced, published, with_column, workbook
from tests.in_process import flagtag, price_results
from tests.reference import own_file
from tests.reports import START, as_xml, five_minute_csv, ranked_csv
from tests.shared_files import shared
from tests.two_units import offers, run, standing, whole


@pytest.mark.parametrize(
    ("layout", "models", "elsewhere"),
    [
        (period_tables.ACCEPTANCES, [Acceptance], ()),
        (period_tables.SYSTEM, [System], ()),
        (period_tables.UNITS, [Unit], ()),
        (period_tables.CONSTRAINTS, CONSTRAINT_TYPES, ()),
        (run_tables.STANDING_UNITS, [StandingUnit], ()),
        (run_tables.STANDING_CONSTRAINTS, CONSTRAINT_TYPES, ()),
        (dispatch_tables.UNITS, [DispatchUnit], ("fpn", "instructions")),
        (dispatch_tables.INSTRUCTIONS, [Instruction], ()),
    ],
    ids=lambda each: getattr(each, "title", ""),
)
def test_every_field_has_a_column(layout, models, elsewhere):
    fields = {name for model in models for name in model.model_fields}.difference(elsewhere)
    assert fields <= {column.field.partition(".")[0] for column in layout.columns}


def test_a_new_field_gets_a_column_of_its_kind_or_stops_the_program():
    class Later(Acceptance):
        loss_factor: Number
        checked: Flag | None = None
        side: Literal["north", "south"] = "north"

    class Odd(Acceptance):
        nested: list[System] = []  # noqa: RUF012

    added = [(each.heading, each.kind, each.required) for each in columns_of(Later)[-3:]]
    assert added == [("loss_factor", "number", True), ("checked", "flag", False), ("side", "word", False)]
    with pytest.raises(TypeError, match="a table cannot hold"):
        columns_of(Odd)


@pytest.mark.parametrize("heading", ["gbp_to_eur (€/£)", "gbp_to_eur (EUR per GBP)"])
def test_a_columns_own_unit_in_its_heading_is_no_fault(heading):
    assert priced(offer(currency="GBP"), f"start,{heading}\n{START},1.17")[0].price == 117
    with pytest.raises(InputError, match="cannot be applied"):
        priced(offer(currency="GBP"), f"start,gbp_to_eur (£/€)\n{START},0.85")


def test_each_harmless_column_has_its_reason_and_is_not_also_read():
    for layout in register.TABLES:
        for column in layout.harmless:
            assert column.reason
            assert layout.match(column.heading) is None, column


def test_an_unknown_column_of_semos_is_warned_of_once_and_a_harmless_one_never(api):
    changed = with_column(five_minute_csv(70), "LossFactor", "0.98")
    [warning] = upload(api, as_xml("PUB_5MinImbalPrc", changed), changed)["notes"]
    assert warning.startswith("warning: f1: the numbers may be wrong, since BM-025")
    assert warning.endswith("'LossFactor'")
    assert published(with_column(ranked_csv(), "EmergencyFlag", "1.00"))[1].notes == []
    assert "'EmergencyFlag' where it is not 1" in published(with_column(ranked_csv(), "EmergencyFlag", "0"))[1].notes[0]
    assert "where it is not 1" in published(workbook(with_column(ranked_csv(), "EmergencyFlag", "0")))[1].notes[0]


def test_the_real_reports_have_no_unknown_column_but_those_that_a_user_added():
    said = flagtag("reconcile", shared("semo"), shared("three-months"), "--format", "json").stderr
    [warning] = [line for line in said.splitlines() if "columns that are not known" in line]
    assert warning.endswith("'from_file', 'uploaded_date'")


def test_a_reserve_with_no_requirement_refuses_a_run_and_is_named_in_a_whole_schedules_result(api):
    said = flagtag("price", own_file("faults/blank-reserve-requirement-unflags"), status=2).stderr
    assert "the constraint POR_ALL lacks requirement_mw" in said
    blank = standing()
    del blank["constraints"][0]["requirement_mw"]
    api.post("/v1/standing-data", blank)
    assert "POR lacks requirement_mw" in api.post("/v1/schedule-runs", run(), 422)["detail"]
    (given := run())["intervals"][0]["constraints"] = {"POR": {"requirement_mw": 0}}
    assert api.post("/v1/schedule-runs", given)["stored"] == 1

    units = f"start,unit,jurisdiction,output_mw,availability_mw\n{START},A,IE,1,2"
    [result] = priced(units, f"start,id,type,service,requirement_mw,largest_infeed_share\n{START},R,reserve,POR,,0")
    assert "R has no requirement_mw" in " ".join(result.explanation)


@pytest.mark.parametrize(
    ("units", "constraint", "sentence"),
    [
        ([provider("A", 360)], {"type": "reserve", "service": "POR"}, "C has no requirement_mw"),
        ([provider("A", 360)], {"type": "reserve", "service": "SOR", "requirement_mw": 5}, "has a curve for SOR"),
        (
            [unit("A", 200), unit("B", 200, inertia_mws=9), unit("W", 9, kind="wind"), unit("OFF", 0)],
            {"type": "inertia", "requirement_mws": 9},
            "C counts 0 MWs from A, for want of inertia_mws.",
        ),
    ],
)
def test_a_result_says_which_absent_figure_it_took_as_0(units, constraint, sentence):
    [result] = priced(
        json.dumps({"start": START, "schedule": {"units": units, "constraints": [{"id": "C"} | constraint]}})
    )
    assert sentence in " ".join(result.explanation)


def test_a_blank_minimum_is_noted():
    table = f"start,unit,jurisdiction,output_mw,availability_mw,min_stable_mw\n{START},A,IE,1,2,{{}}"
    assert published(table.format(""))[1].notes == ["f1: where min_stable_mw is blank or absent, it is taken as 0"]
    assert published(table.format("0"))[1].notes == []


def test_an_acceptance_of_an_unknown_unit_gets_its_near_match_from_files_and_from_the_store(api):
    schedule, misspelt = whole(period=300), offers(300, cheap_unit="BB")
    api.store(schedule, misspelt)
    stored = api.get(f"/v1/periods/{schedule['start']}")["explanation"]
    assert "The schedule has no BB; did you mean B?" in stored
    assert stored == priced(json.dumps(schedule | misspelt))[0].explanation


def formatted(text, cell, number_format):
    book = openpyxl.load_workbook(io.BytesIO(workbook(text)))
    book.active[cell].number_format = number_format
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_a_unit_in_a_cells_format_must_be_its_columns():
    table = f"start,unit,quantity_mwh,price,so_flag,non_marginal_flag\n{START[:-1]},A,8,100,1,1"
    for cell, number_format in (("C4", '0" MWh"'), ("D4", '"€"0"/MWh"')):
        assert priced(formatted(table, cell, number_format), zone="UTC")[0].price == 100
    for cell, number_format in (
        ("C4", '0" kWh"'),
        ("C4", '0" MW"'),
        ("D4", '0" p/kWh"'),
        ("D4", "0%"),
        ("D4", '0" kr"'),
    ):
        with pytest.raises(InputError, match="its cell's format says"):
            priced(formatted(table, cell, number_format), zone="UTC")


def test_pounds_in_a_format_are_sterling_and_a_rates_own_unit_is_no_fault():
    table = formatted(
        f"start,unit,quantity_mwh,price,so_flag,non_marginal_flag\n{START[:-1]},A,8,100,1,1", "D4", '0" pounds"'
    )
    rate = formatted(f"start,gbp_to_eur\n{START[:-1]},1.17", "B4", '0.00" €/£"')
    assert priced(table, rate, zone="UTC")[0].price == 117


def test_bands_under_a_sterling_format_are_refused(tmp_path):
    (path := tmp_path / "units.xlsx").write_bytes(formatted("unit,inc\nW,100=90", "B4", '@" GBP"'))
    assert "is a list with a format in GBP" in flagtag("quantities", path, status=2).stderr


def test_a_parts_folder_that_is_only_a_currency_counts(tmp_path):
    (tmp_path / "GBP").mkdir()
    (tmp_path / "GBP" / "part-0.csv").write_text(offer())
    (tmp_path / "system.csv").write_text(RATE)
    assert price_results(tmp_path)[0]["price"] == 117


def test_a_share_may_be_shown_as_a_percentage():
    units = f"start,unit,jurisdiction,output_mw,availability_mw\n{START},A,IE,1,2"
    limits = formatted(f"start,id,type,limit,demand_mw,limit_mw\n{START[:-1]},S,snsp,0.75,100,", "D4", "0%")
    assert priced(units, limits, zone="UTC")[0].constraints[0].limit == 75
