"""A column that is not read, and could move a number, refuses its table."""

import json

import pytest

from flagtag.formats.own.study_tables import read_fleet
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.errors import InputError
from tests.files_in_memory import RATE, offer, priced, published, sources, with_column
from tests.files_on_disk import files_of
from tests.in_process import flagtag
from tests.processes import ROOT
from tests.reference import own_file
from tests.reports import START, as_xml, five_minute_csv, records

ENDED = own_file("faults/constraint-with-an-end-date")
RAMPS = own_file("faults/ramp-test-skipped-in-silence")
HOLDS = "says when or whether a row holds"
UNITS = f"start,unit,jurisdiction,output_mw,availability_mw\n{START},A,IE,200,400"
RUNS = f"run_at,start,unit,output_mw\n{START},{START},A,200"


def test_a_constraint_with_an_end_date_is_refused_with_the_way_to_end_it():
    said = " ".join(flagtag("price", ENDED, status=2).stderr.split())
    assert f"standing-constraints.csv, row 2: the column 'standing_to' {HOLDS}" in said
    assert "To end a constraint, give the whole standing data again without it" in said


def test_a_constraint_holds_until_a_later_version_leaves_it_out():
    offers, constraints, runs, units = (
        (ENDED / f"{name}.csv").read_text()
        for name in ("acceptances", "standing-constraints", "runs", "standing-units")
    )
    files = offers, constraints.replace("2024-02-01", ""), runs, units
    # While the cap flags B, A's 60 is PMEA. After it, both offers count: (5 × 60 + 5 × 100) / 10.
    assert priced(*files)[0].price == 60
    assert priced(*files, units.replace("2024-01-01", "2024-02-01"))[0].price == 80


@pytest.mark.parametrize(
    "heading",
    [
        *("standing_to", "valid_to", "ValidFrom", "VALIDTO", "Effective Until (UTC)", "expiry", "expires_at", "to"),
        *("date_to", "ends_at", "active", "IsActive", "enabled", "boa_status", "deleted_at", "cancelled", "include"),
        *("superseded_by", "is_current", "version", "in_service", "_hoodie_commit_time"),
    ],
)
def test_a_column_that_says_whether_a_row_holds_is_refused_unless_it_is_blank(heading):
    with pytest.raises(InputError, match=f"row 2: the column .*{HOLDS}"):
        priced(offer(**{heading: "0"}))
    assert [priced(offer(**{heading: blank}))[0].price for blank in ("", "NaT")] == [100, 100]


@pytest.mark.parametrize(
    "heading",
    ["comment", "source", "station", "created_at", "last_updated", "active_power_mw", "from_file", "month", "fuel"],
)
def test_any_other_column_is_only_noted(heading):
    assert published(offer(**{heading: "1"}))[1].notes == [f"f1: columns not used: '{heading}'"]


@pytest.mark.parametrize("path", sorted((ROOT / "docs/templates").glob("*.csv")), ids=lambda path: path.name)
@pytest.mark.parametrize("heading", ["status", "end_date"])
def test_every_template_is_checked(path, heading):
    with pytest.raises(InputError, match=f"row 2: (the )?column '?{heading}"):
        published(with_column(path.read_text(), heading, "2024-06-01"))


@pytest.mark.parametrize(
    ("table", "heading"),
    [("unit,inc\nW,100=90", "trade_date"), (f"unit,time,fpn_mw\nW,{START},5", "version")],
)
def test_dispatch_tables_are_checked(tmp_path, table, heading):
    assert HOLDS in flagtag("quantities", *files_of(tmp_path, with_column(table, heading, "1")), status=2).stderr


def test_the_studys_fleet_is_checked():
    fleet = with_column(own_file("faults/study/saw-fleet.csv").read_text(), "retired", "Y")
    with pytest.raises(InputError, match=HOLDS):
        read_fleet(sources([fleet]), ReadOptions(), print)


def test_an_end_date_is_taken_only_as_the_rows_own_end():
    assert priced(offer(end_date="2024-03-05T10:05:00Z"))[0].price == 100
    assert priced(offer(end_date="2024-03-05", end="10:05Z"))[0].price == 100
    with pytest.raises(InputError, match=r"column end_date: .* is not 5 minutes after its start"):
        priced(offer(end_date="2024-03-05T12:00:00Z"))
    with pytest.raises(InputError, match="column end_date: '2024-02-01' is not the end of the row's own period"):
        priced(offer(end_date="2024-02-01", end="2024-03-05T10:05:00Z"))


def test_a_dump_of_semos_figures_is_refused_and_semos_own_file_is_warned_of():
    dump = with_column(five_minute_csv(70), "is_deleted", "1")
    for table in (dump, json.dumps(records(dump))):
        with pytest.raises(InputError, match=HOLDS):
            published(table)
    assert published(as_xml("PUB_5MinImbalPrc", dump))[1].warnings()[0].endswith("'is_deleted'")


def ramped(heading):
    """B rose by its whole 2 MW a minute, so it is non-marginal and A's 60 is PMEA. Untested, the price is 80."""
    units = with_column((RAMPS / "units.csv").read_text(), "previous_output_mw", "200")
    return priced(units.replace("ramp_up_mw_per_min", heading), (RAMPS / "acceptances.csv").read_text())[-1].price


@pytest.mark.parametrize("heading", ["ramp_up_mw_per_min", "Ramp Up Rate (MW/min)", "RampRateUp [MW per minute]"])
def test_a_ramp_rate_with_its_direction_and_unit_is_read(heading):
    assert ramped(heading) == 60


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("ramp_rate", r"did you mean ramp_up_mw_per_min or ramp_down_mw_per_min\?"),
        ("ramp_up_rate", r"did you mean ramp_up_mw_per_min\?"),
        ("Max Ramp Dn", r"did you mean ramp_down_mw_per_min\?"),
        ("Ramp Up Rate (MW/h)", "says 'MW/h', and ramp_up is in MW a minute"),
    ],
)
def test_any_other_ramp_rate_is_refused(heading, message):
    with pytest.raises(InputError, match=message):
        ramped(heading)


@pytest.mark.parametrize(
    ("table", "heading", "meant"),
    [
        (UNITS, "prev_mw", "previous_output_mw"),
        (UNITS, "initial_output_mw", "previous_output_mw"),
        (UNITS, "Minimum Stable Generation", "min_stable_mw"),
        (UNITS, "MSG", "min_stable_mw"),
        (UNITS, "unit_type", "kind"),
        (UNITS, "POR (MW)", "por_curve"),
        (UNITS, "Inertia contribution", "inertia_mws"),
        (RUNS, "previous_output_mw", "initial_output_mw"),
        (RUNS, "avail", "availability_mw"),
        (RATE, "market_back_up", "backup_price"),
        (RATE, "STR", "short_term_reserve_mw"),
        (offer(), "priority", "priority_dispatch"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_another_name_for_an_absent_column_is_refused_with_ours(table, heading, meant):
    with pytest.raises(InputError, match=rf"did you mean {meant}\?"):
        published(with_column(table, heading, "1"))


def test_another_name_beside_the_column_itself_is_only_noted():
    table = with_column(with_column(UNITS, "min_stable_mw", "100"), "MSG", "100")
    assert published(table)[1].notes == ["f1: columns not used: 'MSG'"]


def test_a_ramp_rate_in_a_table_that_has_none_is_refused():
    with pytest.raises(InputError, match="'ramp_up' may bear on the numbers"):
        published(with_column(RUNS, "ramp_up", "2"))


def test_a_copy_of_the_start_in_another_zone_limits_no_row():
    assert priced(offer(start_local="2024-03-05 10:00"))[0].price == 100
