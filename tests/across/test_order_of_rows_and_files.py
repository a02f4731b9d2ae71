"""Shuffling the rows and the files of an input changes no result."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flagtag as package
from flagtag.market.exact_json import dumps
from tests.dispatch_builders import at
from tests.files_in_memory import priced, published
from tests.files_on_disk import files_of
from tests.in_process import flagtag
from tests.processes import ROOT
from tests.reports import START, as_xml, five_minute_csv, half_hour_csv, ranked_csv
from tests.shared_files import shared

pytestmark = pytest.mark.filterwarnings("ignore::flagtag.ReadingWarning")
seeds = st.integers(0, 10**6).map(random.Random)
FEW = settings(max_examples=25)


def shuffled(draw, *texts):
    """Each CSV table has its rows shuffled, and is cut in two. Each XML report has its rows shuffled."""
    files = []
    for text in texts:
        header, *rows = text.strip().splitlines()
        if header.startswith("<"):
            root, *rows, end = rows
            files.append("\n".join([header, root, *draw.sample(rows, len(rows)), end]))
        else:
            rows, cut = draw.sample(rows, len(rows)), draw.randrange(len(rows))
            files += ["\n".join([header, *part]) for part in (rows[:cut], rows[cut:]) if part]
    return draw.sample(files, len(files))


def texts_in(folder):
    return [path.read_text() for path in sorted((ROOT / folder).iterdir())]


@FEW
@given(seeds)
def test_a_users_tables(draw):
    tables = texts_in("docs/templates")
    assert dumps(priced(*shuffled(draw, *tables))) == dumps(priced(*tables))


@FEW
@given(seeds)
def test_semos_prices_with_their_corrections(draw):
    corrected = ranked_csv(2).replace("CHEAP,40", "CHEAP,60")
    reports = [
        as_xml("PUB_5MinImbalPrcSuppInfo", ranked_csv(2), published="2024-03-05T10:30:00"),
        as_xml("PUB_5MinImbalPrcSuppInfo", corrected, published="2024-03-05T11:30:00"),
        as_xml("PUB_5MinImbalPrc", five_minute_csv(1, 2, 3), published="2024-03-05T10:30:00"),
        as_xml("PUB_5MinImbalPrc", five_minute_csv(80, 80), published="2024-03-05T11:30:00"),
        half_hour_csv(5),
    ]
    files = shuffled(draw, *reports)
    assert published(*files)[0] == published(*reports)[0]
    assert [each.price for each in priced(*files)] == [80, 80, None]


@FEW
@given(seeds)
def test_a_schedule_that_semo_published_twice(draw):
    def schedule(mw, when):
        rows = (
            f"2024-03-05T09:00:00,{name},{START[:-1]},2024-03-05T10:30:00,{mw},LTSD" for name in ("CCGT_A", "CCGT_B")
        )
        table = "\n".join(["PublishTime,ResourceName,StartTime,EndTime,ScheduledQuantity,RunType", *rows])
        return as_xml("PUB_LTSDOperationalSchedule", table, published=f"2024-03-05T09:{when}:00")

    units = "standing_from,unit,jurisdiction,min_stable_mw,availability_mw"
    units += "\n2024-01-01,CCGT_A,IE,150,400\n2024-01-01,CCGT_B,IE,0,400"
    results = priced(*shuffled(draw, units, schedule(200, "01"), schedule(150, "20")))
    assert [unit.non_marginal_flag for unit in results[0].units] == [0, 1]


instructions = st.lists(
    st.tuples(
        st.sampled_from("AB"),
        st.sampled_from([0, 0.5, 5, 12]),
        st.sampled_from([0, 1]),
        st.sampled_from([0, 10, 20]),
        st.sampled_from(
            ["MWOF,", "MWOF,", "SYNC,", "DESY,", "WIND,", "WIND,LOCL", "WIND,LCLO", "WIND,CURL", "WIND,CRLO"]
        ),
    ),
    min_size=1,
    max_size=8,
)


def quantities(folder, texts):
    paths = files_of(folder, *texts)
    try:
        found = package.quantities(*paths)
    except package.InputError as error:
        return str(error)
    return list(found), found.withheld


@settings(max_examples=100)
@given(seeds, instructions)
def test_instructions_that_often_share_their_times(tmp_path_factory, draw, rows):
    tables = [
        "ResourceName,EffTime,InstrIssueTime,DispatchInstructionMW,InstructionCode,InstructionCombinationCode\n"
        + "\n".join(f"{name},{at(time)},{at(issued - 9)},{mw},{codes}" for name, time, issued, mw, codes in rows),
        "unit,time,fpn_mw\n" + "\n".join(f"{name},{at(time)},30" for name in "AB" for time in (-30, 30)),
        "unit,inc,dec,ramp_up,ramp_down,sync_profile,desy_profile\nA,50=9,50=1,5,5,3=20,2=0\nB,50=9,50=1,5,5,,",
    ]
    folder = tmp_path_factory.mktemp("tables")
    assert quantities(folder, shuffled(draw, *tables)) == quantities(folder, tables)


def test_the_real_instructions_and_the_real_ranked_set(tmp_path):
    names = ("bm037-instructions.csv", "bm096-dispatch-quantities.csv", "bm101-availability.csv")
    paths = [shared(f"semo/{name}") for name in (*names, "PUB_5MinImbalPrcSuppInfo_202604270720.xml")]
    files_of(tmp_path, *shuffled(random.Random(1), *(path.read_text() for path in paths)))
    assert flagtag("reconcile", tmp_path).stdout == flagtag("reconcile", *paths).stdout
