"""Standing data and scheduler runs over HTTP."""

import random

import pytest

from flagtag.market.exact_json import dumps
from tests.api_client import lines
from tests.builders import after
from tests.in_process import Service, flagtag, price_results
from tests.reference import assert_matches, own_file
from tests.run_builders import FLAGGED, FREE, accepted, day_of, run, standing, whole


def period(api, start):
    return api.get(f"/v1/periods/{start}")


def reference():
    names = ("standing-data", "runs", "acceptances", "expected")
    return [own_file(f"cases/runs/{name}.jsonl").read_bytes().splitlines() for name in names]


def test_the_reference_runs_are_priced_from_files():
    folder = own_file("cases/runs")
    files = [folder / f"{name}.jsonl" for name in ("runs", "acceptances", "standing-data")]
    results = {each["start"]: each for each in price_results(*files)}
    expected = lines((folder / "expected.jsonl").read_text())
    assert len(expected) == 36
    for each in expected:
        assert_matches(results[each["start"]], each)


@pytest.mark.parametrize("order", ["runs first", "acceptances first", "mixed", "import"])
def test_the_reference_runs_give_the_same_in_any_order_and_on_a_verify(order, own_service):
    versions, runs, acceptances, expected = reference()
    sent = [*(("schedule-runs", each) for each in runs), *(("periods", each) for each in acceptances)]
    if order == "acceptances first":
        sent.reverse()
    elif order == "mixed":
        random.Random(13).shuffle(sent)
    api = own_service.api
    if order == "import":
        api.post("/v1/imports", b"\n".join([*acceptances, *runs, *versions]))
    else:
        api.post("/v1/standing-data", b"\n".join(versions))
        for route, body in sent:
            api.post(f"/v1/{route}", body)
    for each in lines(b"\n".join(expected).decode()):
        assert_matches(stored := period(api, each["start"]), each)
    again = api.post("/v1/calculations", api.get(f"/v1/periods/{stored['start']}/inputs"))
    assert again["price"] == stored["price"]
    assert again["units"] == stored["units"]
    verified = api.replay(trading_day="2024-05-14")
    assert verified["status"] == "done"
    assert verified["differences"] == []
    assert verified["periods"] >= 36
    assert api.post("/v1/schedule-runs", b"\n".join(runs))["revised"] == 0
    assert len(api.items("/v1/schedule-runs", trading_day="2024-05-14")) == len(runs)


def test_a_finer_run_wins_then_a_later_one_and_a_missed_run_falls_back(api):
    start = day_of(api, "2021-01-04")
    api.store(*(accepted(after(start, n)) for n in range(3)))
    long_term = run(start, 300, run_type="LTS", minutes_before=0)
    long_term["intervals"][0]["end"] = after(start, 6)
    api.post("/v1/schedule-runs", long_term)
    coarse = period(api, after(start, 2))
    assert coarse["price"] == FLAGGED
    assert coarse["run"]["run_type"] == "LTS"
    assert coarse["run"]["indicative"] is True
    assert any("indicative" in sentence for sentence in coarse["explanation"])

    [first] = api.post("/v1/schedule-runs", run(start, 250, 250))["items"]
    api.post("/v1/schedule-runs", run(start, 300, 300, minutes_before=20))
    results = [period(api, after(start, n)) for n in range(3)]
    assert [each["price"] for each in results] == [FREE, FREE, FLAGGED]
    assert results[1]["run"]["id"] == first["id"]
    assert results[1]["run"]["indicative"] is False
    assert results[1]["standing_data"]["standing_from"] == "2021-01-03T23:00:00Z"
    assert api.get(f"/v1/schedule-runs/{first['id']}")["intervals"][1]["output_mw"] == {"A": 200, "B": 250}


def test_a_whole_schedule_counts_as_a_real_time_run_and_withdrawing_it_falls_back(api):
    start = day_of(api, "2021-02-01")
    api.store(accepted(start))
    api.post("/v1/schedule-runs", run(start, 300))
    assert api.store(whole(start, 250, run_at=after(start, -3)))["items"][0]["late_schedule"] is True
    assert period(api, start)["price"] == FLAGGED
    api.store(whole(start, 250, run_at=after(start, -1)))
    assert period(api, start)["price"] == FREE
    assert period(api, start)["run"] is None
    for _ in range(2):
        assert api.call("DELETE", f"/v1/periods/{start}/schedule", reason="mistyped")["price"] == FLAGGED
    api.post("/v1/schedule-runs", run(start, 300, minutes_before=15))
    assert api.call("DELETE", f"/v1/periods/{start}/schedule", reason="the runs too")["price"] is None
    api.post("/v1/schedule-runs", run(start, 250, minutes_before=30))
    assert period(api, start)["price"] == FREE


def test_the_ramp_test_takes_the_interval_before_or_the_initial_output(api):
    data = standing("2021-03-01")
    data["units"][1] |= {"ramp_up_mw_per_min": 10, "ramp_down_mw_per_min": 10}
    api.post("/v1/standing-data", data)
    start = "2021-03-01T12:00:00Z"
    api.store(*(accepted(after(start, n)) for n in range(3)))
    api.post("/v1/schedule-runs", run(start, 200, 250, 260, initial_output_mw={"B": 150}))
    flags = [period(api, after(start, n))["units"][1]["non_marginal_flag"] for n in range(3)]
    assert flags == [0, 0, 1]  # 50 MW in five minutes is the whole ramp, and 10 MW is not.


def test_corrected_standing_data_moves_no_price_until_a_replay_is_published(api):
    start = day_of(api, "2021-04-05")
    api.post("/v1/schedule-runs", run(start, 250))
    api.store(accepted(start))
    reply = api.post("/v1/standing-data", standing("2021-04-05", limit_mw=250))
    assert reply["stored"] == 1
    assert reply["periods_on_older_version"] == 1
    assert reply["items"][0]["replay_from"] == start
    assert api.post("/v1/standing-data", standing("2021-04-05", limit_mw=250))["stored"] == 0
    api.store({"start": start, "system": {"backup_price": 1}})
    assert period(api, start)["price"] == FREE

    assert api.replay(trading_day="2021-04-05", keep_standing_data=True)["differences"] == []
    [moved] = api.replay(trading_day="2021-04-05")["differences"]
    assert moved["price_before"] == FREE
    assert moved["price_after"] == FLAGGED
    assert period(api, start)["price"] == FREE
    api.replay(trading_day="2021-04-05", publish=True, reason="The limit was wrong")
    now = period(api, start)
    assert now["price"] == FLAGGED
    assert now["standing_data"]["id"] == reply["items"][0]["id"]
    assert api.get(f"/v1/periods/{start}/inputs")["schedule"]["constraints"][0]["limit_mw"] == 250
    assert api.get(f"/v1/periods/{start}/inputs", revision=2)["schedule"]["constraints"][0]["limit_mw"] == 300
    assert api.replay(trading_day="2021-04-05")["differences"] == []


def test_resending_a_run_with_its_correction_changes_nothing(api):
    start = day_of(api, "2021-04-12")
    both = [run(start, 300), run(start, 250)]
    api.post("/v1/schedule-runs", both)
    api.store(accepted(start))
    day_of(api, "2021-04-12", limit_mw=250)
    assert api.post("/v1/schedule-runs", both)["stored"] == 0
    assert period(api, start)["price"] == FREE


@pytest.mark.parametrize(("day", "order"), [("2021-04-19", 1), ("2021-04-20", -1)])
def test_periods_whose_runs_were_missed_are_flagged_whichever_neighbour_comes_first(api, day, order):
    start = day_of(api, day)
    for each in [run(start, *[250] * 4), run(after(start, 3), 250, 250)][::order]:
        api.post("/v1/schedule-runs", each)
    assert [row["start"] for row in api.items("/v1/prices", trading_day=day)] == [after(start, n) for n in range(4)]


def test_runs_that_look_ahead_revise_a_period_twice_and_no_more(api):
    start = day_of(api, "2021-05-03")
    for n in range(14):
        api.post("/v1/schedule-runs", run(after(start, n), *[250 + n] * 12))
        api.store(accepted(after(start, n)))
    assert [row["revision"] for row in api.items("/v1/prices", trading_day="2021-05-03")] == [2] * 14


def _changed(**interval):
    return lambda each: each["intervals"][1].update(interval)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (_changed(output_mw={"A": 1}), "output_mw lacks B"),
        (_changed(output_mw={"A": 1, "B": 1, "BB": 1}), "unknown unit 'BB'"),
        (_changed(constraints={}), "CAP_B lacks limit_mw"),
        (_changed(constraints={"CAP_B": {"limit_mw": 1}, "CAP_C": {"limit_mw": 1}}), "unknown constraint 'CAP_C'"),
        (_changed(output_mw={"A": 1, "B": "high"}), "output_mw"),
        (lambda each: each["intervals"][0].update(end="2021-06-07T12:30:00Z"), "overlaps"),
    ],
)
def test_a_faulty_run_is_refused_whole_with_its_interval_and_cause(api, spoil, cause):
    start = day_of(api, "2021-06-07", weights={})
    good, bad = run(start, 250, 250), run(start, 250, 250, minutes_before=5)
    for interval in good["intervals"] + bad["intervals"]:
        interval["constraints"] = {"CAP_B": {"limit_mw": 300}}
    spoil(bad)
    [error] = api.post("/v1/schedule-runs", dumps(good) + b"\n" + dumps(bad), 422)["errors"]
    assert cause in str(error)
    assert "12:05:00Z" in str(error)
    assert "line 2" in error["place"]
    assert api.items("/v1/schedule-runs", trading_day="2021-06-07") == []


def test_a_run_before_any_standing_data_is_refused(api):
    detail = api.post("/v1/schedule-runs", run("2018-10-02T12:00:00Z", 250), 422)["detail"]
    assert "no standing data is in force for the interval at 2018-10-02T12:00:00Z" in detail


def test_two_days_of_500_units_fit_and_the_limits_beyond_are_named(api):
    names = [f"GU_{n}" for n in range(500)]
    units = [{"unit": name, "jurisdiction": "IE", "availability_mw": 400} for name in names]
    api.post("/v1/standing-data", {"standing_from": "2022-01-01", "units": units, "constraints": []})
    start, figures = "2022-01-03T12:00:00Z", dict.fromkeys(names, 123.456)

    def long_run(count, step, figures):
        times = [after(start, n * step) for n in range(count + 1)]
        given = {"output_mw": figures, "availability_mw": figures, "min_stable_mw": figures}
        intervals = [{"start": times[n], "end": times[n + 1], **given} for n in range(count)]
        return {"run_at": start, "run_type": "LTS", "intervals": intervals}

    assert api.post("/v1/schedule-runs", long_run(96, 6, figures))["stored"] == 1
    last = after(start, 96 * 6 - 1)
    api.store({"start": last, "acceptances": [{"unit": "GU_7", "quantity_mwh": 1, "price": 5}]})
    assert len(period(api, last)["units"]) == 500
    assert "2016" in api.post("/v1/schedule-runs", long_run(2017, 1, {}), 422)["detail"].replace(",", "")
    assert "at most 7 days" in api.post("/v1/schedule-runs", long_run(8, 288, {}), 422)["detail"]


def test_a_sample_day_as_runs_prices_as_its_whole_documents_do(tmp_path):
    def results(*options):
        (file := tmp_path / "day.jsonl").write_text(flagtag("sample", "2025-03-30", *options).stdout)
        priced = price_results(file)
        return file.stat().st_size, [(each["start"], each["price"], each["actions"], each["units"]) for each in priced]

    (whole_size, as_documents), (short_size, as_runs) = results(), results("--runs")
    assert len(as_runs) == 276
    assert as_runs == as_documents
    assert short_size < whole_size


def test_runs_are_listed_for_just_the_range_that_they_reach_into_and_both_lists_take_as_of(api):
    start = day_of(api, "2021-07-05")
    api.post("/v1/schedule-runs", [run(after(start, n), 250) for n in range(3)])
    span = {"from_": after(start, 1), "to": after(start, 2)}
    runs, versions = api.get("/v1/schedule-runs", **span), api.get("/v1/standing-data")
    assert [row["start"] for row in runs["items"]] == [after(start, 1)]
    day_of(api, "2021-07-05", limit_mw=250)
    api.post("/v1/schedule-runs", run(after(start, 1), 251))
    assert api.get("/v1/schedule-runs", as_of=runs["as_of"], **span) == runs
    assert api.get("/v1/standing-data", as_of=versions["as_of"]) == versions


def test_a_what_if_leaves_out_standing_data_that_came_after_it_was_asked_for(new_database):
    url = new_database()
    with Service(worker=False, database_url=url) as service:
        start = day_of(service.api, "2021-07-12")
        service.api.post("/v1/schedule-runs", run(start, 250))
        service.api.store(accepted(start))
        asked = service.api.post("/v1/replays", {"trading_day": "2021-07-12", "overrides": {"price_cap": 50}}, 202)
        day_of(service.api, "2021-07-12", limit_mw=250)
    with Service(database_url=url) as service:
        assert [each["price_after"] for each in service.api.finished(asked["id"])["differences"]] == [50]
