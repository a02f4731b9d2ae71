"""Accepted quantities by command, route and notebook, and against SEMO's real rows."""

import csv
from xml.etree import ElementTree

import pytest

import flagtag as package
from flagtag.market.exact_json import dumps
from tests.api_client import exact, lines
from tests.builders import D
from tests.dispatch_builders import at, dispatch, told, unit
from tests.in_process import flagtag, price_results
from tests.processes import ROOT
from tests.shared_files import shared

TEMPLATES = ROOT / "docs/dispatch-templates"
REAL = ("bm037-instructions", "bm023-notifications", "bm096-dispatch-quantities", "bm101-availability")
INSTRUCTIONS = "EffTime,ResourceName,DispatchInstructionMW,InstructionCode,InstrIssueTime\n"
NOTIFIED = "ResourceName,StartTime,StartMW,EndTime,EndMW\nA,2024-03-05T10:00:00,200,2024-03-05T11:00:00,200\n"
OFFER_DATA = "unit,inc,dec,ramp_up,ramp_down\nA,400:60,400:40,0:10,0:10\n"


def written(folder, *tables):
    for number, text in enumerate(tables):
        (folder / f"{number}.csv").write_text(text)
    return folder


def test_the_real_units_day_gives_semos_actions():
    theirs = {}
    for row in csv.DictReader(shared("semo/bm027-one-unit-database-dump.csv").read_text().splitlines()):
        theirs.setdefault(row["start_time"] + "Z", {})[row["rank"]] = D(row["pboa"]), D(row["qboa"])
    ours = {
        each["start"]: each["acceptances"]
        for each in lines(flagtag("quantities", shared("cases/one-unit-dispatch.json")).stdout)
    }
    errors = []
    for start, actions in theirs.items():
        kept = sorted(
            (each["price"], each["quantity_mwh"]) for each in ours[start] if abs(each["quantity_mwh"]) >= D("0.17")
        )
        for (price, quantity), own in zip(sorted(actions.values()), kept, strict=True):
            assert price == own[0]
            errors.append(abs(quantity - own[1]))
    assert len(theirs) == 288
    assert len(errors) == 541
    assert sum(error <= D("0.0011") for error in errors) == 528
    assert max(errors) <= D("0.015")


def test_the_real_wind_half_hours_match_and_a_changed_one_is_a_mismatch(tmp_path):
    files = [shared(f"semo/{name}.csv") for name in REAL]
    report = exact(flagtag("reconcile", *files, "--format", "json").stdout)
    assert report["checks"]["dispatch_quantity"] == {"compared": 779, "matched": 778}
    assert [each["subject"] for each in report["doubtful"]] == ["GU_500740"]
    assert sum(report["not_compared"].values()) == 2684 - 779
    (changed := tmp_path / "changed.csv").write_text(
        files[2].read_text().replace('"GU_501500",5.967', '"GU_501500",5.966')
    )
    report = exact(flagtag("reconcile", *files[:2], changed, files[3], "--format", "json", status=1).stdout)
    assert [(each["subject"], each["start"]) for each in report["mismatches"]] == [
        ("GU_501500", "2023-11-19T02:00:00Z")
    ]


def test_semos_reports_with_the_users_rates_give_the_documents_actions_and_dispatch_quantities(tmp_path):
    """The first half hour begins before any instruction. In the second the unit holds 150 MW."""
    (document := tmp_path / "a.json").write_bytes(dumps(dispatch(unit(told(2, 150)))))
    (folder := tmp_path / "tables").mkdir()
    published = "StartTime,ResourceName,DispatchQuantity\n2024-03-05T10:00:00,A,1\n2024-03-05T10:30:00,A,75\n"
    written(
        folder, INSTRUCTIONS + "2024-03-05T10:02:41,A,150,MWOF,2024-03-05T10:00:00\n", NOTIFIED, published, OFFER_DATA
    )
    assert flagtag("quantities", folder).stdout == flagtag("quantities", document).stdout
    assert exact(flagtag("reconcile", folder, "--format", "json").stdout)["checks"]["dispatch_quantity"] == {
        "compared": 1,
        "matched": 1,
    }
    (folder / "3.csv").unlink()
    assert "ramp rates" in flagtag("reconcile", folder, status=2).stdout


def test_a_users_profile_completes_semos_start_up_and_other_units_can_be_left_out(tmp_path):
    written(
        tmp_path, INSTRUCTIONS + "2024-03-05T10:10:00,A,0,DESY,\n2024-03-05T10:00:00,B,0,MXON,\n", NOTIFIED, OFFER_DATA
    )
    assert "B at 2024-03-05T10:00:00Z" in flagtag("quantities", tmp_path, status=2).stderr
    done = flagtag("quantities", tmp_path, "--unit", "A")
    assert len(lines(done.stdout)) == 2
    assert "A at 2024-03-05T10:10:00Z: its DESY" in done.stderr
    (tmp_path / "own.csv").write_text(f"unit,code,at,profile\nA,DESY,{at(10)},10:0\n")
    assert len(lines(flagtag("quantities", tmp_path, "--unit", "A").stdout)) == 12


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("unit,code,at,mw\nA,MWOF,2024-03-05 10:02,150\n", "time zone"),
        ("unit,inc,ramp_up\nB,400:60,0:0\n", "row 2: ramp_up[0][1]: must be positive"),
        ("unit,inc\nB,400:60|300:70\n", "row 2: inc: bands' upper MW must rise"),
        (f"unit,time,fpn_mw\nA,{at(60)},1\nA,{at(30)},1\nA,{at(30)},2\nA,{at(0)},2\n", "two figures at"),
        (NOTIFIED.replace("T10:00:00,200", "T10:30:00,210"), "overlaps the notification"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(tmp_path, table, cause):
    assert cause in flagtag("quantities", written(tmp_path, NOTIFIED, OFFER_DATA, table), status=2).stderr


def test_from_and_to_only_pick_periods(tmp_path):
    written(tmp_path, NOTIFIED, OFFER_DATA.replace("down", "down,initial_mw").replace("0:10\n", "0:10,150\n"))
    whole = flagtag("quantities", tmp_path).stdout.splitlines()
    assert flagtag("quantities", tmp_path, "--from", at(30), "--to", at(40)).stdout.splitlines() == whole[6:8]


def test_the_templates_documents_go_straight_to_price_and_the_store(api):
    documents = flagtag("quantities", TEMPLATES).stdout
    results = price_results("-", stdin=documents)
    assert [each["invented"] for each in results] == [True] * 12
    assert "flags for CCGT_A" in results[0]["missing"][0]
    assert api.post("/v1/periods", documents.encode())["revised"] == 12
    assert "for `quantities` and `reconcile`" in flagtag("price", TEMPLATES, status=2).stderr


@pytest.mark.filterwarnings("ignore::flagtag.ReadingWarning")
def test_the_route_and_the_notebook_give_the_same_and_store_nothing(api):
    document = dispatch(unit(told(2, 150), told(52, code="TRIP"), currency="GBP"))
    before = api.get("/v1/changes")["cursor"]
    reply = api.post("/v1/accepted-quantities", document)
    assert len(reply["items"]) == 10
    assert reply["withheld"][0]["since"] == at(52)
    own = package.quantities(document, exact=True)
    assert own == reply["items"]
    assert own.actions.quantity_mwh[0] == D("-0.75")
    assert own.actions.currency[0] == "GBP"
    assert len(package.price(own).prices) == 10
    assert "it has no FPN" in api.post("/v1/accepted-quantities", dispatch(unit(fpn=[])), 422)["detail"]
    assert api.items("/v1/changes", cursor=before) == []


def test_the_picture_has_each_action_and_a_name_stays_text(tmp_path):
    name = '<script>&"'
    (file := tmp_path / "a.json").write_bytes(
        dumps(dispatch(unit(told(2, 150), unit=name, dec=[[180, 1], [400, 2]]), unit(unit="B")))
    )
    assert "pick one with --unit" in flagtag("quantities", file, "--svg", tmp_path / "a.svg", status=2).stderr
    actions = [
        a
        for each in lines(flagtag("quantities", file, "--unit", name, "--svg", tmp_path / "a.svg").stdout)
        for a in each["acceptances"]
    ]
    root = ElementTree.parse(tmp_path / "a.svg").getroot()
    titles = [each.text for each in root.iterfind(".//{*}title")]
    assert titles[0].startswith(name) is True
    assert len(titles) == 1 + len(actions)
    assert len(root.findall("{*}polyline")) == 2
    assert "band 2: -0.667 MWh at 2" in titles[2]
