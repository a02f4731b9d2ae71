"""Dispatch instructions as SEMO writes them. A limit of 18 MW under an FPN of 30 is a bid of 1 MWh a period."""

from itertools import permutations

import pytest

from flagtag.market.exact_json import dumps
from tests.api_client import lines
from tests.builders import D
from tests.dispatch_builders import at, dispatch, told, unit
from tests.files_on_disk import files_of
from tests.in_process import flagtag
from tests.reference import own_file
from tests.reports import as_xml
from tests.shared_files import shared

FPN = f"unit,time,fpn_mw\nW,{at(0)},30\nW,{at(30)},30\n"
BANDS = "unit,inc,dec,ramp_up,ramp_down\nW,50=90,50=-10,12,12\n"


@pytest.fixture
def run(tmp_path):
    def quantities(*texts, status=0):
        return flagtag("quantities", *files_of(tmp_path, *texts), status=status)

    return quantities


def fault(name, *files, status=0):
    folder = own_file(f"faults/{name}")
    return flagtag("quantities", *[folder / each for each in files] or sorted(folder.iterdir()), status=status)


def totals(done):
    return [sum(action["quantity_mwh"] for action in period["acceptances"]) for period in lines(done.stdout)]


def report(name, published, *rows, kind="DAILY"):
    """Each row is (minutes after 10:00, MW, combination), of the unit W unless it has a fourth."""
    header = "EffTime,ResourceName,DispatchInstructionMW,InstructionCode,InstructionCombinationCode\n"
    table = header + "".join(f"{at(row[0])[:-1]},{(*row, 'W')[3]},{row[1]},WIND,{row[2]}\n" for row in rows)
    text = as_xml(f"PUB_DailyDispatchInstr{name}", table, published=f"2024-03-{published}T14:00:00")
    return text.replace("<OutboundData ", f'<OutboundData DatasetType="{kind}" Date="2024-03-05" ')


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("wind-release-read-as-zero-ceiling", [-1, -1, 0, 0, 0, 0]),
        ("earlier-report-beats-its-correction", [-1] * 6),
        ("hourly-instructions-give-empty-periods", [-1] * 6),
    ],
)
def test_the_small_inputs_give_their_bids_in_either_order_of_files(name, expected):
    files = sorted(each.name for each in own_file(f"faults/{name}").iterdir())
    for order in (files, files[::-1]):
        done = fault(name, *order)
        assert totals(done) == expected
        assert "warning" not in done.stderr


def test_the_d4_report_is_called_by_its_own_name():
    assert "at D+4 (BM-038): 1 row" in fault("earlier-report-beats-its-correction").stderr


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(0, 18, "LOCL"), (5, 6, "CURL"), (10, 0, "CRLO"), (15, "", "LCLO")], [-1, -2, -1, 0, 0, 0]),
        ([(0, 6, "LOCL"), (5, 18, "CURL"), (10, 0, "LCLO"), (15, 0, "CRLO")], [-2, -2, -1, 0, 0, 0]),
        ([(0, 6, "CURL"), (5, 0, "CRLO"), (5, 18, "LOCL"), (10, 0, "CRLO")], [-2, -1, -1, -1, -1, -1]),
        ([(0, 18, "LOCL"), (0.5, 6, "CURL"), (5, 0, "CRLO")], [-2, -1, -1, -1, -1, -1]),
        ([(0, 0, "CURL"), (5, 0, "CRLO")], [D("-2.5"), 0, 0, 0, 0, 0]),
        ([(0, 6, ""), (5, 0, "LCLO"), (10, 6, "LOCL"), (15, 18, "")], [-2, 0, -2, -1, -1, -1]),
        ([(0, 6, "CURL"), (5, 0, ""), (5, 18, "")], [-2, -1, -1, -1, -1, -1]),
    ],
    ids=["nested", "the lower holds", "swapped", "in one minute", "a limit of 0", "of no kind", "tied, of no kind"],
)
def test_winds_two_limits_from_semo_and_from_ones_own_table(run, rows, expected):
    own = "unit,code,at,mw,combination\n" + "".join(f"W,WIND,{at(time)},{mw},{kind}\n" for time, mw, kind in rows[::-1])
    assert totals(run(FPN, BANDS, report("D1", "06", *rows))) == expected
    assert totals(run(FPN, BANDS, own)) == expected


def test_a_zero_with_no_combination_is_a_limit_with_a_warning_by_command_and_by_route(run, api):
    done = run(FPN, BANDS, report("D1", "06", (0, 0, ""), (10, 0, "")))
    assert totals(done) == [D("-2.5")] * 6
    assert "warning: the numbers may be wrong, since 2 WIND row(s) of 0 MW" in done.stderr
    assert "InstructionCombinationCode" in done.stderr
    [warning] = api.post("/v1/accepted-quantities", dispatch(unit(told(0, 0, "WIND"))))["warnings"]
    assert f"the first is A's at {at(0)}" in warning


def test_a_combination_that_is_not_known_or_not_of_wind_is_never_read_as_a_limit(run):
    assert "its OTHER at" in run(FPN, BANDS, report("D1", "06", (0, 0, "XXXX")), status=2).stderr
    own = f"unit,code,at,mw,combination\nW,MWOF,{at(0)},5,LOCL\n"
    assert "LOCL goes with the code WIND" in run(FPN, BANDS, own, status=2).stderr


def test_the_real_farm_has_no_bid_after_a_release(run):
    fpn = "unit,time,fpn_mw\nGU_407510,2026-11-03T15:00Z,30\nGU_407510,2026-11-03T23:00Z,30\n"
    done = run(fpn, BANDS.replace("W,", "GU_407510,"), shared("fleet/PUB_DailyDispatchInstrD1_excerpt.xml").read_text())
    with_bids = [each["start"][11:16] for each in lines(done.stdout) if each["acceptances"]]
    assert with_bids[0] == "15:25"
    assert with_bids[-3:] == ["18:00", "18:05", "18:40"]
    assert "warning" not in done.stderr


def test_a_later_daily_report_replaces_the_units_whole_day_and_an_hourly_one_only_its_minutes(run):
    first, moved = report("D1", "06", (0, 6, "LOCL"), (20, 0, "LCLO")), (10, 18, "LOCL")
    for files in permutations([first, report("D4", "09", moved)]):
        assert totals(run(FPN, BANDS, *files)) == [0, 0, -1, -1, -1, -1]
    for files in permutations([first, report("D1", "09", moved, kind="HOURLY")]):
        assert totals(run(FPN, BANDS, *files)) == [-2, -2, -1, -1, 0, 0]


def test_the_later_notification_and_the_later_availability_win(run):
    def notified(published, start, mw):
        row = f"ResourceName,StartTime,StartMW,EndTime,EndMW\nW,{at(start)[:-1]},{mw},{at(30)[:-1]},{mw}\n"
        return as_xml("PUB_DailyFinalPhysicalNotifications", row, published=f"2024-03-{published}T14:00:00")

    def available(published, mw):
        row = f"StartTime,ResourceName,AvgOutturnAvail\n{at(0)[:-1]},W,{mw}\n"
        return as_xml("PUB_DailyAvgOutturnAvail", row, published=f"2024-03-{published}T14:00:00")

    for files in permutations([available("06", 42), available("09", 30)]):
        assert totals(run(BANDS, report("D1", "06", (0, 18, "LOCL")), *files)) == [-1] * 6
    held_at_18 = "unit,inc,dec,ramp_up,ramp_down,initial_mw\nW,50=90,50=-10,999,999,18\n"
    for files in permutations([notified("06", 0, 42), notified("09", 10, 30)]):
        assert totals(run(held_at_18, *files)) == [-2, -2, -1, -1, -1, -1]


def test_rows_that_share_their_times_are_one_start_up_in_any_order(run):
    name = "start-up-rows-depend-on-order"
    for table in ("a.csv", "b.csv", "c.csv"):
        assert f"its SYNC at {at(0)} has no profile" in fault(name, table, "fpn.csv", "units.csv", status=2).stderr
        texts = [own_file(f"faults/{name}/{each}").read_text() for each in (table, "fpn.csv")]
        with_profile = "unit,inc,dec,ramp_down,sync_profile\nG_1,100=90,100=40,12,0=0|1={}\n"
        done = run(*texts, with_profile.format(12))
        assert totals(done) == [D("0.9"), 1, 1, 1, 1, 1]
        assert "warning" not in done.stderr
    assert "is to 12 MW, and its profile ends at 6 MW" in run(*texts, with_profile.format(6)).stderr


def test_an_instructions_own_profile_comes_before_its_units_and_two_codes_at_once_are_withheld(run):
    def with_trip(*instructions):
        return run(dumps(dispatch(unit(*instructions, profiles={"TRIP": [[0, 80]]}, ramp_up=[[0, 999]]))).decode())

    assert totals(with_trip(told(0, code="TRIP")))[0] == -10
    assert totals(with_trip(told(0, code="TRIP", profile=[[0, 140]])))[0] == -5
    assert len(totals(with_trip(told(10, code="TRIP"), told(10, code="SYNC")))) == 2


def test_with_no_instruction_read_no_period_is_given(run):
    unknown = report("D9", "06", (0, 18, "LOCL")).replace("EffTime", "When")
    for instructions in ([], ["unit,code,at,mw\n"], [unknown], [report("D1", "06", (60, 18, "LOCL"))]):
        done = run(FPN, BANDS, *instructions, status=2)
        assert f"no instruction from before {at(30)} was read" in done.stderr
        assert done.stdout == ""


def test_a_day_whose_report_is_missing_is_withheld(run):
    fpn = FPN.replace(at(0), "2024-03-04T22:00:00Z")
    done = run(fpn, BANDS, report("D1", "06", (0, 18, "LOCL")))
    assert lines(done.stdout)[0]["start"] == "2024-03-04T23:00:00Z"
    assert "no report of instructions for trading day 2024-03-04 was read" in done.stderr


def test_a_report_whose_rows_run_past_its_trading_day_keeps_them_and_covers_no_more(run):
    late, fpn = 13 * 60 + 20, FPN.replace(at(0), at(13 * 60)).replace(at(30), at(14 * 60 + 30))
    first = report("D1", "06", (0, 18, "LOCL"), (late, 0, "LCLO"))
    next_day = report("D1", "07", (22 * 60, 6, "LOCL")).replace('Date="2024-03-05"', 'Date="2024-03-06"')
    fpn = fpn.replace("\nW,", f"\nW,{at(0)},30\nW,", 1)
    assert totals(run(fpn, BANDS, first, next_day))[-18:] == [-1] * 4 + [0] * 14
    alone = run(fpn, BANDS, first)
    assert lines(alone.stdout)[-1]["start"] == "2024-03-05T23:55:00Z"
    assert "no report of instructions for trading day 2024-03-06" in alone.stderr


def test_a_later_row_leaves_the_farms_other_limit_in_its_minute(run):
    curtailed, own = report("D1", "06", (0, 6, "CURL")), f"unit,code,at,mw,combination\nW,WIND,{at(0)},18,LOCL\n"
    assert totals(run(FPN, BANDS, curtailed, own)) == [-2] * 6
    assert totals(run(FPN, BANDS, curtailed, report("D1", "09", (0, 18, "LOCL"), kind="HOURLY"))) == [-2] * 6


def undated(*rows):
    header = "EffTime,InstrIssueTime,ResourceName,DispatchInstructionMW,InstructionCode,InstructionCombinationCode\n"
    return header + "".join(f"{at(0)},{at(issued)},W,{rest}\n" for issued, rest in rows)


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ([FPN, undated((0, "24,MWOF,")), undated((0, "12,MWOF,"))], "differ on W, and neither was published later"),
        ([FPN.replace(at(30), at(240)), undated((0, "24,MWOF,"))], f"the instructions run only from {at(0)}"),
        ([FPN, undated((-2, "0,SYNC,"), (-1, "24,MWOF,"))], f"W's SYNC at {at(0)} has no effect"),
        ([FPN, undated((0, "0,DESY,"))], "is to 0 MW, and its profile ends at 24 MW"),
        ([FPN, undated((0, "0,GOOP,PUMP"))], "a GOOP's combination code"),
    ],
)
def test_what_the_files_leave_open_is_warned_of(run, files, warning):
    units = "unit,inc,dec,ramp_up,ramp_down,desy_profile,goop_profile\nW,50=90,50=-10,3.3333333333,12,1=24,1=5\n"
    assert warning in run(units, *files).stderr


def test_a_chosen_unit_with_no_instruction_is_told_of_a_near_name():
    folder = own_file("faults/misspelt-unit-called-fpn-gap")
    assert "G_1 has no instruction, and G1 no FPN" in flagtag("quantities", folder, "--unit", "G_1").stderr


def test_one_units_initial_level_does_not_stand_in_for_the_instructions(run):
    assert "no instruction from before" in run(FPN, BANDS, "unit,initial_mw\nV,5\n", status=2).stderr


def test_a_misspelt_unit_is_said_to_have_no_fpn():
    assert "G1 at 2024-03-05T10:00:00Z: it has no FPN; did you mean G_1? No period" in (
        fault("misspelt-unit-called-fpn-gap", status=2).stderr
    )


@pytest.mark.parametrize(
    ("heading", "bands", "currency"),
    [
        ("inc", "100:£90", "GBP"),
        ("inc", "50=80|100=90£", "GBP"),
        ("inc (£/MWh)", "100=90", "GBP"),
        ("inc (MW:£/MWh)", "100=90", "GBP"),
        ("inc", "100=GBP 90", "GBP"),
        ("inc_gbp", "100=90", "GBP"),
        ("inc (€/MWh)", "100=€90", "EUR"),
    ],
)
def test_a_currency_in_a_band_or_its_heading_is_honoured(run, heading, bands, currency):
    table = f"unit,{heading},ramp_up (MW/min),ramp_down (MW:MW/min)\nW,{bands},12,0=12\n"
    done = run(FPN.replace("fpn_mw", "fpn_mw (MW)"), table, f"unit,code,at,mw (MW)\nW,MWOF,{at(0)},42\n")
    assert lines(done.stdout)[0]["acceptances"][0]["currency"] == currency


def test_the_small_input_with_pounds_in_its_bands():
    [action, *_] = lines(fault("pound-sign-in-bands-read-as-euro").stdout)[0]["acceptances"]
    assert action["price"] == 90
    assert action["currency"] == "GBP"


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("unit,inc,dec\nW,50=£90,50=€40", "both EUR and GBP"),
        ("unit,inc,currency\nW,50=£90,EUR", "both EUR and GBP"),
        ("unit,inc\nW,£90=50", "the first of a pair is not money"),
        ("unit,inc\nW,50=$90", "column inc: '$90' is in USD; this column is euro or sterling"),
        ("unit,inc,ramp_up\nW,50=90,0=£12", "this column is not money"),
        ("unit,inc (p/kWh)\nW,50=9", "convert it"),
        ("unit,inc,ramp_up (MW/h)\nW,50=9,720", "ramp_up is in MW a minute"),
        ("unit,inc,ramp_up\nW,50=90,00:12:00", "a spreadsheet has turned into a time; write it as 0=12"),
        ("unit,inc,ramp_up\nW,50=90,12:12:00 AM", "a spreadsheet has turned into a time"),
        ("unit,inc,ramp_up\nW,50=90,0.065972222", "a spreadsheet has turned into a time"),
        ("unit,inc,ramp_up\nW,50=90,0.008333", "a spreadsheet has turned into a time"),
        ("unit,inc\nW,2.145833333", "a spreadsheet may have made this number from a pair"),
    ],
)
def test_a_band_or_a_rate_that_cannot_be_read_as_meant_is_refused(run, table, cause):
    assert cause in run(FPN, table, status=2).stderr


def test_a_workbook_that_turned_a_rate_into_a_time_is_told_so():
    assert "a spreadsheet has turned into a time" in fault("excel-turns-ramp-into-time", status=2).stderr
