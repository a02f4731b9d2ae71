"""Sequences that once moved a price unasked, and their neighbours, over HTTP. `two_units` has the prices."""

import json

import pytest

from flagtag import Client
from tests.api_client import exact, upload
from tests.builders import flat, spike
from tests.in_process import flagtag, new_key
from tests.reports import five_minute_csv, ranked_csv
from tests.two_units import DAY, FLAGGED, FLAT, FREE, at, offers, run, semos_set, standing, whole

RUNS, STANDING = "/v1/schedule-runs", "/v1/standing-data"


@pytest.fixture
def empty(two_unit_service):
    """With standing data alone."""
    return two_unit_service.api


@pytest.fixture
def api(empty):
    empty.post(RUNS, run())
    empty.store(offers())
    assert price(empty) == FLAGGED
    return empty


def result(api, period=0):
    return api.get(f"/v1/periods/{at(period)}")


def price(api, period=0):
    return result(api, period)["price"]


def correct(api):
    return api.post(STANDING, standing(10))


def withdraw(api, path, status=200, reason="wrong"):
    return api.call("DELETE", path, None, status, reason=reason)


def withdraw_part(api, kind, period=0, **options):
    return withdraw(api, f"/v1/periods/{at(period)}/{kind}", **options)


def as_file(*documents):
    return "\n".join(map(json.dumps, documents))


def test_a_misspelt_unit_and_its_correction_let_no_standing_data_in(api):
    correct(api)
    api.store(offers(cheap_unit="BB"))
    api.store(offers())
    assert price(api) == FLAGGED


def test_nor_do_they_in_the_request_that_first_gives_the_price(empty):
    empty.post(RUNS, run())
    empty.store(offers(), offers(cheap_unit="BB"))
    correct(empty)
    assert empty.store(offers())["items"][0]["price"] == FLAGGED


def test_a_whole_schedule_and_its_withdrawal_let_none_in(api):
    correct(api)
    assert api.store(whole(FLAT))["items"][0]["price"] == FREE
    assert withdraw_part(api, "schedule")["price"] == FLAGGED


def test_withdrawing_acceptances_twice_makes_one_revision(api):
    correct(api)
    assert withdraw_part(api, "acceptances") == withdraw_part(api, "acceptances")
    assert result(api)["standing_data"]["id"] == 1


def test_a_run_with_a_shorter_correction_is_imported_only_once(empty):
    file = as_file(run(FLAT, length=2), run(), offers())
    upload(empty, file)
    correct(empty)
    assert upload(empty, file)["runs_stored"] == 0
    assert price(empty) == FLAGGED


def test_standing_data_with_its_correction_is_stored_only_once(api):
    both = [standing(30), standing(10)]
    assert [api.post(STANDING, both)["stored"] for _ in range(2)] == [2, 0]
    assert upload(api, as_file(*both))["standing_data"][0]["stored"] is False


@pytest.mark.parametrize("spelling", [360, "360.0"])
def test_a_good_run_counts_again_after_its_period_was_withdrawn_and_keeps_its_standing_data(api, spelling):
    correct(api)
    api.post(RUNS, run(FLAT, run_at=-1))
    assert withdraw_part(api, "schedule")["price"] is None
    assert api.post(RUNS, run(spelling))["stored"] == 1
    assert price(api) == FLAGGED


@pytest.mark.parametrize("how", ["each period", "the run"])
def test_a_run_that_is_twelve_hours_late_can_be_taken_out_of_its_look_ahead(api, how):
    [late] = api.post(RUNS, run(FLAT, first=1, length=3, run_at=144))["items"]
    if how == "the run":
        withdraw(api, f"{RUNS}/{late['id']}")
    else:
        for period in (1, 2, 3):
            withdraw_part(api, "schedule", period)
    for period in (1, 2, 3):
        api.post(RUNS, run(first=period, run_at=period - 2))
        assert api.store(offers(period))["items"][0]["price"] == FLAGGED


def test_a_withdrawal_is_a_repeat_whatever_its_words(api):
    api.store(whole(FLAT))
    assert [withdraw_part(api, "schedule", reason=words)["price"] for words in ("wrong", "Wrong")] == [FLAGGED] * 2
    api.post(RUNS, run(FLAT, run_at=-1))
    assert withdraw_part(api, "schedule")["price"] is None


@pytest.mark.parametrize("order", [1, -1])
def test_a_period_with_a_revision_shows_its_best_run(empty, order):
    long_term = run(FLAT, run_type="LTS")
    long_term["intervals"][0]["end"] = at(6)
    for each in [long_term, run(length=3)][::order]:
        empty.post(RUNS, each)
    assert [result(empty, period)["run"]["run_type"] for period in range(4)] == ["RTD", "RTD", "RTD", "LTS"]


@pytest.mark.parametrize("grouping", ["singly", "backwards", "together"])
def test_the_periods_that_missed_runs_leave_are_flagged(empty, grouping):
    runs = [run(length=6), run(first=1, run_at=-1), run(first=30, run_at=28)]
    for request in {"singly": runs, "backwards": runs[::-1], "together": [runs]}[grouping]:
        empty.post(RUNS, request)
    assert [row["start"] for row in empty.items("/v1/prices")] == [*map(at, range(6)), at(30)]


def test_semos_set_is_only_compared_with_an_earlier_run_until_that_is_withdrawn(empty):
    empty.post(RUNS, run())
    assert "only compared" in upload(empty, semos_set())["notes"][0]
    assert result(empty)["missing"] == ["acceptances"]
    assert withdraw(empty, f"{RUNS}/1")["periods"][0]["price"] == 70


def test_semos_corrected_set_counts_where_its_first_came_before_the_schedule(empty):
    upload(empty, semos_set(70))
    empty.store(whole())
    upload(empty, semos_set(80, published=24))
    assert price(empty) == 80


def test_withdrawing_ones_own_acceptances_brings_semos_back(empty):
    upload(empty, semos_set())
    empty.store(flat(at(0), 1))
    assert [withdraw_part(empty, "acceptances")["price"] for _ in range(2)] == [70, 70]


def test_a_sweep_says_that_it_takes_in_corrected_standing_data(api):
    correct(api)
    report = api.replay(trading_day=DAY, sweep={"qpar_mwh": [10]})
    assert report["sweep"][0]["mean"] == FREE
    assert "standing data has been corrected" in report["notes"][0]
    assert api.replay(trading_day=DAY, sweep={"qpar_mwh": [10]}, keep_standing_data=True)["notes"] == []


def test_an_override_says_what_it_drops_from_a_list(api):
    dropped = "drops S_MWMAX_CRK_MW, S_MWMAX_STH_MW, S_MWR_NI, S_MWR_ROI"
    overrides = {"ignored_constraints": ["POR"]}
    assert dropped in api.replay(trading_day=DAY, overrides=overrides)["notes"][0]
    assert dropped in api.post("/v1/calculations", whole() | {"overrides": overrides})["explanation"][-1]
    assert dropped in flagtag("price", "-", "--set", "ignored_constraints=POR", stdin=as_file(whole())).stderr


def test_a_what_if_says_that_it_takes_in_a_changed_rulebook(two_unit_service, api, tmp_path):
    rulebook = tmp_path / "rules.toml"
    rulebook.write_text('[[price_cap]]\nfrom = 2024-01-01\nvalue = 40\nmark = "assumed"\nevidence = "a test"')
    said = flagtag("replay", DAY, "--set", "qpar_mwh=5", rulebook=rulebook, **two_unit_service.settings).stdout
    assert "The rulebook has changed since these periods were priced, and its new price_cap is taken in." in said


def test_a_period_that_lacks_a_published_constraint_can_be_recomputed(api):
    api.store(spike(at(1)))
    api.replay(trading_day=DAY, overrides={"lifted_constraints": ["S_MWR_ROI", "POR"]}, publish=True, reason="a trial")
    again = api.get(f"/v1/periods/{at(1)}/inputs") | {"overrides": result(api, 1)["rules"]}
    assert api.post("/v1/calculations", again)["price"] == 50
    again["overrides"]["lifted_constraints"] = ["PORR"]
    assert "did you mean POR" in api.post("/v1/calculations", again, 422)["detail"]


def test_withdrawing_a_run_revises_its_periods_in_one_commit_and_deletes_nothing(api):
    api.store(offers(1))
    api.post(RUNS, run(FLAT, length=3, run_at=-1))
    correct(api)
    before = api.get(RUNS)
    reply = withdraw(api, f"{RUNS}/2", reason="the wrong file")
    assert [(row["price_before"], row["price"]) for row in reply["periods"]] == [(FREE, FLAGGED), (FREE, None)]
    [(reason, stamp)] = {(row["reason"], row["recorded_at"]) for row in api.items("/v1/changes")[-2:]}
    assert reason == "the wrong file"
    assert [row["withdrawn_at"] for row in api.items(RUNS)] == [None, stamp]
    assert api.get(RUNS, as_of=before["as_of"]) == before
    assert api.get(f"/v1/periods/{at(1)}/inputs", revision=2)["schedule"]["units"][0]["output_mw"] == FLAT

    assert withdraw(api, f"{RUNS}/2", reason="again")["withdrawn"] is False
    assert api.get(RUNS)["as_of"] == stamp
    assert api.post(RUNS, run(FLAT, length=3, run_at=-1))["stored"] == 1
    assert price(api) == FREE


def test_withdrawing_standing_data_moves_no_price_and_is_refused_if_runs_would_have_none(api):
    correct(api)
    api.post(RUNS, run(first=1))
    assert api.store(offers(1))["items"][0]["price"] == FREE
    reply = withdraw(api, f"{STANDING}/2")
    assert (reply["periods_on_this_version"], reply["replay_from"]) == (1, at(1))
    assert price(api, 1) == FREE
    assert [row["withdrawn_at"] is None for row in api.items(STANDING)] == [True, False]
    assert "run 1 would have no standing data" in withdraw(api, f"{STANDING}/1", 409)["detail"]
    assert api.replay(trading_day=DAY, publish=True, reason="as before")["changed"] == 1
    assert price(api, 1) == FLAGGED


def test_a_period_that_never_had_a_price_follows_the_version_in_force(empty):
    empty.post(RUNS, run())
    empty.store(offers(cheap_unit="BB"))
    assert empty.post(STANDING, standing(unscheduled=["BB"]))["periods_on_older_version"] == 0
    assert price(empty) == FLAGGED


@pytest.mark.parametrize("path", [RUNS, STANDING])
def test_a_withdrawal_needs_a_stored_id_a_reason_and_the_operate_role(two_unit_service, api, path):
    assert "there is no" in withdraw(api, f"{path}/9", 404)["detail"]
    assert withdraw(api, f"{path}/1", 422, " ")["detail"] == "reason: must not be blank"
    key = new_key("feed", "write", **two_unit_service.settings)
    assert "needs the operate role" in withdraw(two_unit_service.new_api(key), f"{path}/1", 403)["detail"]


def test_the_command_and_the_client_withdraw_too(two_unit_service, api):
    def command(*arguments, **options):
        return flagtag("withdraw", *arguments, "--reason", "wrong", **two_unit_service.settings, **options)

    for output in (FLAT, FLAT + 1):
        api.post(RUNS, run(output, run_at=-1))
    api.post(STANDING, [standing(10), standing(20)])
    with Client(two_unit_service.url) as client:
        assert client.withdraw_run(3, "wrong")["revised"] == 1
        assert client.withdraw_standing_data(3, "wrong")["withdrawn"] is True
    assert command("run", 2).stdout.splitlines()[2].split() == [at(0), "125.00", "50.00"]
    assert exact(command("run", 2, "--format", "json").stdout)["withdrawn"] is False
    assert "still used by 1 period; `flagtag replay --from" in command("standing-data", 1).stdout
    assert "would have no standing data" in command("standing-data", 2, status=2).stderr


@pytest.mark.parametrize("was_stored", [False, True])
def test_a_stored_run_wins_a_tie_when_it_is_read_after_the_schedule(api, was_stored):
    if was_stored:
        api.store(whole(FLAT))
    assert [upload(api, as_file(whole(FLAT), run()))["runs_stored"] for _ in range(2)] == [1, 0]
    assert price(api) == FLAGGED


def test_undoing_a_slip_does_not_let_semos_flags_in(empty):
    empty.post(RUNS, run())
    upload(empty, semos_set())
    empty.post(RUNS, run(FLAT, run_at=-1))
    withdraw_part(empty, "schedule")
    empty.post(RUNS, run())
    assert result(empty)["missing"] == ["acceptances"]


def test_a_published_correction_holds_for_a_run_that_is_fallen_back_on(api):
    correct(api)
    api.post(RUNS, run(FLAT, run_at=-1))
    assert api.replay(trading_day=DAY, publish=True, reason="agreed")["changed"] == 0
    api.post(STANDING, standing())
    withdraw(api, f"{RUNS}/2")
    assert price(api) == FREE


def test_a_corrected_set_with_no_qniv_counts_once_bm025_makes_it_whole_unless_it_was_withdrawn(empty):
    """With 3 MWh of CHEAP the price is (3 × 40 + 2 × 100) / 5 = 64."""
    first = "\n".join(line.rpartition(",")[0] for line in ranked_csv().splitlines())
    upload(empty, first, five_minute_csv(70))
    upload(empty, first.replace("CHEAP,40,2", "CHEAP,40,3"))
    upload(empty, corrected := five_minute_csv(64).replace(",4,", ",5,"))
    assert price(empty) == 64
    withdraw_part(empty, "acceptances")
    upload(empty, corrected)
    assert price(empty) is None
