"""The directory: built in, from SEMO's registers and from one's own tables. Names outside the first are invented."""

import csv
import io

import pytest

import flagtag as library
from tests.api_client import lines, upload
from tests.builders import action, unit
from tests.files_on_disk import files_of
from tests.in_process import flagtag
from tests.reports import START, as_xml
from tests.semo_stand_in import StandIn
from tests.shared_files import shared

KILROOT = "GU_504120"
PERIOD = {"start": START, "acceptances": [action(KILROOT, 5, 80), action("NEW", 1, 70)]}
UNIT_DATA = as_xml(
    "PUB_DailyUnitData",
    "ParticipantFullName,ResourceName,ResourceType,Jurisdiction,FuelType\n" + "Breeze Ltd,NEW,GEN,ROI,WIND\n" * 2,
)


def registered(name, published="2024-03-05T10:30:00"):
    return as_xml("PUB_DailyRegisteredUnits", f"UnitID,UnitName,Status\nNEW,{name},Active", published)


def entries(*arguments):
    return {each["name"]: each for each in lines(flagtag("names", *arguments, "--format", "jsonl").stdout)}


def test_the_built_in_directory_is_searched_by_words_and_says_where_it_is_from():
    assert list(entries("--search", "gt7 KILROOT")) == [KILROOT, "S_NBMIN_MINNI3"]
    assert "richardnayer/oats_curtailment" in flagtag("names").stderr
    assert "matches 'nothing like it'" in flagtag("names", "--search", "nothing like it", status=2).stderr


def test_the_built_in_directory_agrees_with_its_source():
    source = {row["unit"]: row for row in csv.DictReader(shared("fleet/units.csv").read_text().splitlines())}
    units = [each for each in entries().values() if each["kind"] == "unit"]
    assert len(units) > 80
    assert [each["name"] for each in units if each["jurisdiction"] != source[each["name"]]["jurisdiction"]] == []


@pytest.mark.parametrize("order", [1, -1])
def test_each_source_corrects_only_the_facts_that_it_gives_in_any_order(tmp_path, order):
    own = f"unit,description,fuel\n{KILROOT},K7,\n"
    texts = [UNIT_DATA, registered("Old Hill"), registered("New Hill", "2024-03-06T10:30:00"), own]
    found = entries(*files_of(tmp_path, *texts[::order]))
    assert found["NEW"]["description"] == "New Hill"
    assert found["NEW"]["fuel"] == "wind"
    assert found["NEW"]["jurisdiction"] == "IE"
    assert found[KILROOT]["description"] == "K7"
    assert found[KILROOT]["fuel"] == "multi-fuel"


def test_two_rows_of_ones_own_that_disagree_are_refused(tmp_path):
    refusal = flagtag("names", *files_of(tmp_path, "unit,name\nA,One\nA,Two"), status=2).stderr
    assert "row 3" in refusal
    assert "disagrees with an earlier row for 'A'" in refusal


@pytest.mark.parametrize(
    "headings",
    [
        "timestamp,unit,name,quantity,price,so_flag,non_marginal_flag",
        "period_start,unit,name,qty_mwh,price",
        "date,period,unit,plant,volume,price",
        "timestamp,unit_id,unit_name,quantity,Price (€/MWh)",
        "valid_from,unit,jurisdiction,kind,min_stable_mw,availability_mw,description",
    ],
)
def test_a_faulty_table_of_figures_is_not_taken_for_one_of_names(tmp_path, headings):
    row = ",".join("IE" if each == "jurisdiction" else "1" for each in headings.split(","))
    assert "f1" in flagtag("price", *files_of(tmp_path, PERIOD, f"{headings}\n{row}"), status=2).stderr


def test_a_names_other_columns_are_said_to_be_unread(tmp_path):
    table = "unit,name,jurisdiction,min_stable_mw\nA,One,IE,5"
    assert "only its names were read, and not 'min_stable_mw'" in flagtag("names", *files_of(tmp_path, table)).stderr


def test_an_id_that_is_a_number_or_a_word_leaves_the_sentences_alone(tmp_path):
    period = {"start": START, "acceptances": [action("2", "2.5", 80)]}
    shown = flagtag("price", *files_of(tmp_path, period, "unit,name\n2,Two\nprice,Odd")).stdout
    assert "The system was short by 2.5 MWh." in shown
    assert "Odd" not in shown
    assert shown.count("2 (Two)") == 1


def test_an_id_that_is_a_number_or_a_word_is_served_as_not_distinctive(own_service):
    own_service.api.store({"start": START, "acceptances": [action(name, 5, 80) for name in ("2", "price", KILROOT)]})
    served = {each["name"]: each["distinctive"] for each in own_service.api.items("/v1/units")}
    assert served == {"2": False, "price": False, KILROOT: True}


@pytest.mark.filterwarnings("ignore::flagtag.ReadingWarning")
def test_names_show_in_the_command_and_the_frames_and_change_no_result(tmp_path):
    period, register = files_of(tmp_path, PERIOD, UNIT_DATA)
    shown = flagtag("price", period, register).stdout
    assert f"{KILROOT} (Kilroot GT7)" in shown
    assert "NEW (wind unit of Breeze Ltd)" in shown
    plain = flagtag("price", period, "--format", "jsonl").stdout
    assert flagtag("price", period, register, "--format", "jsonl").stdout == plain
    assert "Kilroot" not in plain
    assert list(library.price(period).actions.description.fillna("")) == ["", "Kilroot GT7"]


def test_a_constraint_that_is_not_listed_is_described_by_its_prefix(tmp_path):
    schedule = {"units": [unit("A", 100)], "constraints": [{"id": "S_NBMIN_X", "type": "min_units", "count": 1}]}
    shown = flagtag("price", *files_of(tmp_path, {"start": START, "schedule": schedule})).stdout
    assert "S_NBMIN_X (a minimum number of units on) flagged A." in shown


def test_imported_names_are_served_and_searched_and_revise_nothing(own_service):
    api = own_service.api
    api.store(PERIOD)
    before, listed = api.get(f"/v1/periods/{START}"), api.get("/v1/units")
    assert {each["name"]: each["description"] for each in listed["items"]} == {KILROOT: "Kilroot GT7", "NEW": None}
    assert upload(api, UNIT_DATA, registered("New Hill", "2024-03-06T10:30:00"))["names_stored"] == 2
    assert upload(api, UNIT_DATA, registered("Old Hill"))["names_stored"] == 0
    assert api.items("/v1/units", search="new hill") == [
        {"name": "NEW", "description": "New Hill", "fuel": "wind", "stored": True, "distinctive": True}
    ]
    assert [each["stored"] for each in api.items("/v1/units", search="kilroot gt6")] == [False]
    assert api.get("/v1/units", as_of=listed["as_of"])["items"] == listed["items"]
    assert api.get(f"/v1/periods/{START}") == before

    upload(api, "unit,description\nNEW,=1+1", "constraint,description\nC,the <b>cap</b>")
    assert "'=1+1" in api.get("/v1/units", format="csv")
    with library.Client(own_service.url, backend="records") as client:
        assert [each["description"] for each in client.flags(trading_day="2024-03-05")] == ["Kilroot GT7", "=1+1"]
        assert [each["name"] for each in client.constraints("<b>")] == ["C"]


def test_the_standing_template_has_what_the_directory_knows_and_nothing_else(tmp_path):
    run = {"run_at": START, "intervals": [{"start": START, "output_mw": {"GU_400200": 1, "NEW": 1, "OTHER": 1}}]}
    flagtag("standing-template", *files_of(tmp_path, run, UNIT_DATA), "--out", tmp_path / "out")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out/standing-units.csv").read_text("utf-8-sig"))))
    assert [[row[name] for name in ("unit", "jurisdiction", "kind", "description")] for row in rows] == [
        ["GU_400200", "IE", "hydro", "Ardnacrusha 1"],
        ["NEW", "IE", "wind", "wind unit of Breeze Ltd"],
        ["OTHER", "", "", ""],
    ]
    assert {row[name] for row in rows for name in ("min_stable_mw", "availability_mw")} == {""}


def test_following_takes_the_registers(own_service):
    with StandIn() as semo:
        semo.publish_period(START)
        semo.put("PUB_DailyUnitData_202403051030.xml", UNIT_DATA, published="2024-03-05T10:30:00")
        semo.put("PUB_DailyRegisteredUnits_202403051030.xml", registered("New Hill"), published="2024-03-05T10:30:00")
        span = "--from", "2024-03-05", "--to", "2024-03-06"
        flagtag("follow", *span, "--once", "--base-url", semo.url, **own_service.settings)
    assert [each["name"] for each in own_service.api.items("/v1/units", search="hill breeze")] == ["NEW"]


def test_the_real_register_and_the_real_night():
    assert entries(shared("fleet/PUB_DailyUnitData_excerpt.xml"))["GU_407510"]["fuel"] == "wind"
    assert (
        "S_NBMIN_MINNIU (the minimum number of units on in Northern Ireland) flagged "
        "GU_503740 (Ballylumford B10) and GU_500040 (Coolkeeragh C30)."
    ) in flagtag("price", shared("fleet/night-2023-11-19.jsonl")).stdout
