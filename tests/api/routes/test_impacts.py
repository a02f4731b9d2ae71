"""Lifting constraints, impacts and sweeps."""

from datetime import date, timedelta

import pytest

from flagtag import Client, ReadingWarning
from flagtag.market.exact_json import dumps
from tests.api_client import exact, lines
from tests.builders import TIE_LINE, D, action, after, flat, small_day, spike, two_offers
from tests.in_process import flagtag, price_results
from tests.reference import own_file


def held_down(start):
    """DEAR's 10 MWh fill QPAR. Flagged, they count at CHEAP's 40, and else at their own 100."""
    return {"start": start, "acceptances": [action("CHEAP", 5, 40), action("DEAR", 10, 100, 0, flagged_by=["S_LOW"])]}


def test_the_spike_is_the_tie_lines_also_after_export_and_import(service, api, tmp_path):
    original, start = own_file("cases/tie-line-spike.json"), "2019-01-24T13:05:00Z"
    (exported := tmp_path / "set.xml").write_text(flagtag("export", "bm027", original).stdout)
    for file in (original, exported):
        row = lines(flagtag("impacts", file, "--format", "jsonl").stdout)[0]
        assert [str(row[name]) for name in ("start", "constraint", "price", "price_without")] == [
            start,
            "S_MWR_ROI",
            "5636.00",
            "50.70",
        ]
        assert f"Without {TIE_LINE} the price would have been €50.70." in flagtag("price", file).stdout
        lifted = price_results(file, "--set", "lifted_constraints=S_MWR_ROI")
        assert lifted[0]["price"] == D("50.70")
    ignoring = flagtag("price", exported, "--set", "ignored_constraints=S_MWR_ROI")
    assert "price 5636.00" in ignoring.stdout
    assert "Use lifted_constraints" in ignoring.stderr
    assert (
        "did you mean S_MWR_ROI" in flagtag("price", exported, "--set", "lifted_constraints=S_MWR_RIO", status=2).stderr
    )

    api.post("/v1/imports", exported.read_bytes())
    assert api.items(f"/v1/periods/{start}/impacts")[0]["price_without"] == D("50.70")
    [moved] = api.replay(trading_day="2019-01-24", overrides={"lifted_constraints": ["S_MWR_ROI"]})["differences"]
    assert moved["price_before"] == 5636
    assert moved["price_after"] == D("50.70")
    ignored = api.replay(trading_day="2019-01-24", overrides={"ignored_constraints": ["S_MWR_ROI"]})
    assert ignored["changed"] == 0
    assert "Use lifted_constraints" in ignored["notes"][0]


def test_a_name_that_flagged_nothing_in_the_range_is_reported_with_near_matches(api):
    other = held_down("2019-03-02T12:00:00Z")
    other["acceptances"][1]["flagged_by"] = ["S_LOW_2"]
    api.store(held_down("2019-03-01T12:00:00Z"), other)
    report = api.replay(trading_day="2019-03-01", overrides={"lifted_constraints": ["S_LOW", "S_LOW_2"]})
    assert report["notes"] == [
        "S_LOW_2 flagged no action in these periods, so lifting it changes nothing. Did you mean S_LOW?"
    ]
    unknown = {"trading_day": "2019-03-01", "overrides": {"lifted_constraints": ["S_LOWW"]}}
    assert "did you mean S_LOW" in api.post("/v1/replays", unknown, 422)["detail"]


def test_a_published_lift_can_be_undone(api):
    api.store(held_down(start := "2019-03-04T12:00:00Z"))
    api.replay(trading_day="2019-03-04", overrides={"lifted_constraints": ["S_LOW"]}, publish=True, reason="A trial")
    assert api.get(f"/v1/periods/{start}")["price"] == 100
    assert api.replay(trading_day="2019-03-04", reset=True)["differences"][0]["price_after"] == 40


def test_a_ranges_impacts_by_hand_by_route_job_client_and_command(service, api):
    first, second = "2019-02-04T12:00:00Z", "2019-02-05T12:00:00Z"
    api.store(spike(first), held_down(after(first, 1)), *(flat(after(first, n), 60) for n in range(2, 6)))
    api.store(held_down(second), {"start": after(second, 1)})
    span = {"from_": "2019-02-04", "to": "2019-02-06"}
    rows = api.items("/v1/impacts", limit=2, **span)
    names = ("constraint", "periods", "periods_moved", "mean_effect", "mean_effect_when_moved", "largest_effect")
    # Of seven prices, the tie line adds 850 to one and S_LOW takes 60 from two.
    assert [[row[name] for name in names] for row in rows] == [
        ["S_MWR_ROI", 7, 1, D("121.43"), 850, 850],
        ["S_LOW", 7, 2, D("-17.14"), -60, -60],
        [None, 7, 3, D("104.29"), D("243.33"), 850],
    ]
    # The one whole half hour is 1180 / 6 = 196.67. It would be 55, 206.67 and 65.
    assert [(row["half_hours"], row["largest_half_hour_effect"]) for row in rows] == [
        (1, D("141.67")),
        (1, -10),
        (1, D("131.67")),
    ]
    job = api.replay(impacts=True, **span)
    assert job["impacts"] == api.items(f"/v1/replays/{job['id']}/impacts") == rows
    assert job["periods_done"] == 8
    assert "do not add up" in job["notes"][0]
    with Client(service.url, backend="records", exact=True) as client:
        with pytest.warns(ReadingWarning, match="covers 7 of the 576 periods.*1 incomplete"):
            assert client.impacts(**span) == client.impacts(job=True, **span)
        assert client.period_impacts(first)[0]["price_without"] == 50
    assert (
        "121.43"
        in flagtag("replay", "--impacts", "--from", "2019-02-04", "--to", "2019-02-06", **service.settings).stdout
    )

    before = api.get("/v1/impacts", **span)
    api.store(flat(first, 1))
    assert [row["constraint"] for row in api.items("/v1/impacts", **span)] == ["S_LOW", None]
    assert api.get("/v1/impacts", as_of=before["as_of"], **span) == before


def test_a_long_range_is_sent_to_a_job(api):
    api.store(*(held_down(f"{date(2020, 1, 1) + timedelta(n)}T12:00:00Z") for n in range(93)))
    assert api.items("/v1/impacts", from_="2020-01-02", to="2020-12-01")[0]["periods_moved"] == 92
    assert "POST /v1/replays" in api.get("/v1/impacts", 422, from_="2020-01-01", to="2020-12-01")["detail"]


def test_a_sweep_by_hand(service, api):
    first = "2019-04-01T12:00:00Z"
    api.store(*(two_offers(after(first, n)) for n in range(6)), *(flat(after(first, 288 + n), 20) for n in range(6)))
    report = api.replay(from_="2019-04-01", to="2019-04-03", sweep={"qpar_mwh": [5, "10"]}, strike_price=75)
    names = ("value", "changed", "mean", "standard_deviation", "minimum", "maximum", "above_strike")
    names += ("half_hours", "half_hour_mean", "half_hour_maximum", "half_hours_above_strike")
    assert [[row[name] for name in names] for row in report["sweep"]] == [
        [5, 6, 60, 40, 20, 100, 6, 2, 60, 100, 1],
        [10, 0, D("47.5"), D("27.5"), 20, 75, 0, 2, D("47.5"), 75, 0],
    ]
    assert api.get(f"/v1/replays/{report['id']}/sweep", format="csv").count("qpar_mwh,") == 2
    assert api.items(f"/v1/replays/{report['id']}/half-hours") == []
    command = "replay", "--from", "2019-04-01", "--to", "2019-04-03", "--sweep", "qpar_mwh=5,10", "--strike", 75
    assert exact(flagtag(*command, "--format", "json", **service.settings).stdout)["sweep"] == report["sweep"]
    assert "47.50" in flagtag(*command, **service.settings).stdout


@pytest.mark.parametrize(
    ("name", "values"),
    [("dmat_mwh", [0, 1]), ("tolerance_mw", [D("0.01"), 30]), ("lifted_constraints", [["S_SNSP"], []])],
)
def test_each_value_of_a_sweep_gives_what_the_documents_do_under_it(api, name, values):
    documents = small_day("2025-03-03")[::12]
    api.store(*documents)
    for row in api.replay(trading_day="2025-03-03", sweep={name: values})["sweep"]:
        prices = [
            api.post("/v1/calculations", dumps(each | {"overrides": {name: row["value"]}}))["price"]
            for each in documents
        ]
        assert abs(row["mean"] - sum(prices) / len(prices)) <= D("0.005")
        assert row["minimum"] == min(prices)
        assert row["maximum"] == max(prices)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"sweep": {"qpar_mwh": [1, 0]}}, "qpar_mwh"),
        ({"sweep": {"qpar": [1]}}, "did you mean qpar_mwh"),
        ({"sweep": {"qpar_mwh": []}}, "sweep"),
        ({"sweep": {"qpar_mwh": [1], "dmat_mwh": [1]}}, "sweep"),
        ({"sweep": {"qpar_mwh": [1]}, "publish": True, "reason": "x"}, "cannot be published"),
        ({"impacts": True, "overrides": {"qpar_mwh": 1}}, "no other change"),
        ({"strike_price": 1}, "goes with a sweep"),
    ],
)
def test_a_faulty_request_is_refused(api, asked, cause):
    assert cause in api.post("/v1/replays", {"trading_day": "2019-04-01", **asked}, 422)["detail"]


def test_summaries_of_days_give_what_the_history_does_before_and_after_a_correction(api):
    documents = small_day("2025-05-05")[100:130]
    api.store(*documents)
    unit, day = documents[0]["acceptances"][0]["unit"], {"trading_day": "2025-05-05"}
    part = {"from_": documents[0]["start"], "to": after(documents[0]["start"], 30)}

    def answers(**query):
        own = api.items("/v1/flags", unit=unit, limit=7, **query)
        assert own == [row for row in api.items("/v1/flags", **query) if row["unit"] == unit]
        return own, *(api.items("/v1/flags/summary", by=by, **query) for by in ("unit", "constraint"))

    stamp, before = api.get("/v1/prices")["as_of"], answers(**day)
    assert before == answers(**day) == answers(**part)
    api.store(
        flat(documents[3]["start"], 5, schedule=documents[29]["schedule"]) | {"acceptances": [action(unit, 1, 1, 0)]}
    )
    assert answers(**day) == answers(**part) != before
    assert answers(as_of=stamp, **day) == before
