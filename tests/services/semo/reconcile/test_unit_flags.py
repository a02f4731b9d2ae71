"""Our flags against SEMO's, unit by unit. The schedule is invented, to go with the set in `tests.reports`.

SEMO's S_ONE flags DEAR, and all three units are marginal. Here BID is at its minimum, where S_TWO binds it, and S_ONE
is slack. CHEAP agrees. EXTRA is ours alone.
"""

import pytest

import flagtag as library
from flagtag.market.exact_json import dumps
from tests.api_client import close, exact, upload
from tests.builders import after, unit
from tests.in_process import flagtag
from tests.reports import RANKED_HEADER, START, ranked_csv, zoneless
from tests.shared_files import shared

OUTPUTS = {"BID": 100, "CHEAP": 200, "DEAR": 300, "EXTRA": 200}
CONSTRAINTS = [
    {"id": "S_ONE", "type": "max_mw", "units": ["DEAR"], "limit_mw": 301},
    {"id": "S_TWO", "type": "min_units", "units": ["BID"], "count": 1},
]
WHOLE = {"start": START, "schedule": {"units": [unit(*each) for each in OUTPUTS.items()], "constraints": CONSTRAINTS}}
STANDING = {
    "standing_from": "2024-01-01",
    "units": [{name: value for name, value in unit(each, 0).items() if name != "output_mw"} for each in OUTPUTS],
    "constraints": CONSTRAINTS,
}


def run(run_type, first=0):
    intervals = [{"start": after(START, n), "output_mw": OUTPUTS} for n in range(first, 1)]
    return {"run_at": after(START, first - 2), "run_type": run_type, "intervals": intervals}


@pytest.fixture(params=["files", "store"])
def reconciled(request, tmp_path):
    def from_files(*documents, ranked=None):
        (tmp_path / "ours.jsonl").write_bytes(b"\n".join(map(dumps, documents)))
        (tmp_path / "theirs.csv").write_text(ranked or ranked_csv())
        files = tmp_path / "ours.jsonl", tmp_path / "theirs.csv"
        status = library.reconcile(*files, backend="records").status
        return exact(flagtag("reconcile", *files, "--format", "json", status=int(status == "mismatched")).stdout)

    def from_the_store(*documents, ranked=None):
        api = request.getfixturevalue("own_service").api
        upload(api, b"\n".join(map(dumps, documents)).decode())
        upload(api, ranked or ranked_csv())
        return api.get("/v1/reconciliations", trading_day="2024-03-05")

    return from_files if request.param == "files" else from_the_store


pytestmark = pytest.mark.filterwarnings("ignore::flagtag.ReadingWarning")


@pytest.mark.parametrize(
    "ours", [[WHOLE], [STANDING, run("RTD")], [STANDING, run("RTD", -2)]], ids=["whole", "run", "look-ahead"]
)
def test_a_schedule_alone_is_compared_by_unit_and_the_sets_own_tags_are_still_checked(reconciled, ours):
    report = reconciled(*ours)
    assert report["status"] == "mismatched"
    assert report["checks"]["so_flag"] == {"compared": 3, "matched": 1}
    assert report["checks"]["non_marginal_flag"] == {"compared": 3, "matched": 2}
    assert report["checks"]["rank"] == report["checks"]["niv_tag"] == {"compared": 3, "matched": 3}
    assert report["not_compared"] == {"units that only we have, since they have no action in SEMO's set": 1}
    assert report["constraints"] == [
        {"constraint": "S_ONE", "both": 0, "ours_alone": 0, "semo_alone": 1},
        {"constraint": "S_TWO", "both": 0, "ours_alone": 1, "semo_alone": 0},
    ]
    reasons = {(each["subject"], each["check"]): each["reason"] for each in report["flag_differences"]}
    assert list(reasons) == [("BID", "so_flag"), ("BID", "non_marginal_flag"), ("DEAR", "so_flag")]
    assert reasons["BID", "so_flag"].startswith("S_TWO flagged it")
    assert reasons["DEAR", "so_flag"] == (
        "S_ONE is slack at 300 MW against a limit of 301; "
        "at 300 MW it is 200 MW above its minimum of 100, and 100 MW below its availability of 400"
    )


def test_an_indicative_run_gives_a_rate_of_agreement_and_no_mismatch(reconciled):
    report = reconciled(STANDING, run("RTIC"))
    assert report["status"] == "matched"
    assert report["mismatches"] == []
    assert report["indicative"] == {
        "so_flag": {"compared": 3, "matched": 1},
        "non_marginal_flag": {"compared": 3, "matched": 2},
    }
    assert [each["indicative"] for each in report["flag_differences"]] == [True] * 3


@pytest.mark.parametrize(("second_action", "matched"), [(0, 1), (1, 0)])
def test_semos_unit_is_non_marginal_only_if_all_its_actions_are(reconciled, second_action, matched):
    rows = ("BID,10,1,1,0,S_TWO,0,0,1,1,3", f"BID,20,1,2,0,S_TWO,0,{second_action},1,1,3", "NEW,30,1,3,,,1,1,1,1,3")
    report = reconciled(WHOLE, ranked="\n".join([RANKED_HEADER, *(f"{zoneless(START)},{row}" for row in rows)]))
    assert report["checks"]["non_marginal_flag"] == {"compared": 1, "matched": matched}
    assert report["constraints"] == [{"constraint": "S_TWO", "both": 1, "ours_alone": 0, "semo_alone": 0}]
    assert report["not_compared"]["units that only SEMO's set has"] == 1


def test_acceptances_of_ones_own_that_have_no_price_are_not_passed_as_matching(own_service):
    api = own_service.api
    api.store({"start": START, "acceptances": [{"unit": "DEAR", "quantity_mwh": 99, "price": 5}]})
    upload(api, ranked_csv())
    report = api.get("/v1/reconciliations", trading_day="2024-03-05")
    assert report["status"] == "nothing_compared"
    assert list(report["not_compared"].values()) == [1]


def test_a_schedule_that_is_held_is_counted_as_not_compared(own_service):
    api = own_service.api
    upload(api, ranked_csv())
    close(api)
    api.store(WHOLE)
    report = api.get("/v1/reconciliations", trading_day="2024-03-05")
    assert report["not_compared"] == {"held records of periods in closed days, until they are published": 1}


def test_seven_inferred_outputs_against_the_real_ranked_set(own_service):
    """This verifies no flag test, since the outputs were inferred from that same set."""
    files = shared("fleet/seven-units-2026-04-27.jsonl"), shared("semo/PUB_5MinImbalPrcSuppInfo_202604270720.xml")
    assert "GU_403610 (Ringsend OCGT)" in flagtag("reconcile", *files, status=1).stdout
    flagtag("import", *files, **own_service.settings)
    for report in (
        exact(flagtag("reconcile", *files, "--format", "json", status=1).stdout),
        own_service.api.get("/v1/reconciliations", trading_day="2026-04-27"),
    ):
        assert report["checks"]["so_flag"] == {"compared": 7, "matched": 7}
        assert report["checks"]["non_marginal_flag"] == {"compared": 7, "matched": 3}
        assert report["checks"]["niv_tag"] == {"compared": 20, "matched": 20}
        reasons = {each["subject"]: each["reason"] for each in report["flag_differences"]}
        assert "0.3 MW above its minimum" in reasons["GU_403610"]
