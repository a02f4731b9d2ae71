"""Standing data and runs as tables, and SEMO's operational schedules as runs. `run_builders` has the periods."""

import csv

import pytest

from flagtag.market.exact_json import dumps
from tests.api_client import exact
from tests.builders import D, after
from tests.in_process import flagtag, price_results
from tests.processes import ROOT
from tests.reports import START, as_xml, five_minute_csv
from tests.run_builders import FLAGGED, FREE, accepted, standing, whole
from tests.shared_files import shared

HEADER = "PublishTime,ResourceName,StartTime,EndTime,ScheduledQuantity,RunType"


def schedule_csv(run_type="LTSD", **outputs):
    times = "2024-03-05T10:00:00,2024-03-05T10:30:00"
    return "\n".join([HEADER, *(f"2024-03-05T09:00:00,{unit},{times},{mw},{run_type}" for unit, mw in outputs.items())])


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "standing.json").write_bytes(dumps(standing("2024-01-01")))
    (tmp_path / "accepted.json").write_bytes(dumps(accepted(START)))
    return tmp_path


def test_the_templates_price_and_import_alike(new_database):
    """POR binds and flags CCGT_A. CCGT_B's £55 at 1.15 is the price."""
    templates, url = ROOT / "docs/templates", new_database()
    [result] = price_results(templates)
    assert result["price"] == D("63.25")
    assert result["units"][0]["flagged_by"] == ["POR_ALL"]
    first, again = (exact(flagtag("import", templates, "--format", "json", database_url=url).stdout) for _ in "12")
    assert first["runs_stored"] == 1
    assert first["periods_priced"] == 1
    assert first["standing_data"][0]["stored"] is True
    assert again["runs_stored"] == 0
    assert again["periods_revised"] == 0
    assert again["standing_data"][0]["stored"] is False


@pytest.mark.parametrize(("output", "price"), [(250, FREE), (300, FLAGGED)])
def test_a_long_table_of_four_columns_is_a_run(folder, output, price):
    rows = [f"{after(START, -2)},{START},{unit},{mw}" for unit, mw in (("A", 200), ("B", output))]
    (folder / "runs.csv").write_text("\n".join(["run,start,unit,MW", *rows]))
    assert [each["price"] for each in price_results(folder)] == [price]


def test_two_figures_for_one_unit_and_interval_are_refused(folder):
    rows = [f"{after(START, -2)},{START},{unit},{mw}" for unit, mw in (("A", 200), ("B", 1), ("B", 2))]
    (folder / "runs.csv").write_text("\n".join(["run,start,unit,MW", *rows]))
    assert "row 4: disagrees with an earlier row" in flagtag("price", folder, status=2).stderr


@pytest.mark.parametrize(
    ("name", "text", "run_type"),
    [
        ("lts.csv", schedule_csv(A=200, B=300), "LTS"),
        ("rtic.xml", as_xml("PUB_RTCOperationalSchedule", schedule_csv("", A=200, B=300)), "RTIC"),
    ],
)
def test_semos_schedule_gives_indicative_flags_for_which_semo_is_never_blamed(folder, name, text, run_type):
    (folder / name).write_text(text)
    result = price_results(folder)[0]
    assert result["price"] == FLAGGED
    assert result["run"]["run_type"] == run_type
    assert result["run"]["indicative"] is True
    (folder / "prices.csv").write_text(five_minute_csv(FREE, pmea=FREE).replace(",4,", ",15,"))
    report = exact(flagtag("reconcile", folder, "--format", "json").stdout)
    assert report["mismatches"] == []
    assert "indicative" in str(report["not_compared"])


def test_bm101_gives_a_semo_run_its_availability(folder):
    (folder / "lts.csv").write_text(schedule_csv(A=200, B=250))
    assert price_results(folder)[0]["units"][1]["non_marginal_flag"] == 1
    (folder / "bm101.csv").write_text("StartTime,ResourceName,AvgOutturnAvail\n2024-03-05T10:00:00,B,250\n")
    assert price_results(folder)[0]["units"][1]["non_marginal_flag"] == 0


def test_a_download_that_stopped_short_is_refused_with_the_likely_cause(folder):
    (folder / "lts.csv").write_text(schedule_csv(A=200))
    error = flagtag("price", folder, status=2).stderr
    assert f"the interval at {START}: output_mw lacks B (SEMO's CSV download stops at 5,000 rows" in error


def test_a_template_from_a_whole_schedule_prices_its_runs(tmp_path):
    (source := tmp_path / "whole.json").write_bytes(dumps(whole(START, 300)))
    flagtag("standing-template", source, "--out", out := tmp_path / "out")
    assert "never overwrites" in flagtag("standing-template", source, "--out", out, status=2).stderr
    (out / "lts.csv").write_text(schedule_csv(A=200, B=300))
    (out / "accepted.json").write_bytes(dumps(accepted(START)))
    assert price_results(out)[0]["price"] == FLAGGED


def test_a_template_from_the_real_schedule_names_its_units(tmp_path):
    flagtag("standing-template", shared("semo/PUB_LTSDOperationalSchedule_202505260100.xml"), "--out", tmp_path)
    rows = csv.DictReader((tmp_path / "standing-units.csv").read_text().splitlines())
    assert {row["unit"] for row in rows} == {"I_ROIEWIC", "GU_400030"}
