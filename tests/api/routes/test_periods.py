"""Storing periods over HTTP, and reading their history."""

import gzip
import itertools

import pytest

from flagtag.market.exact_json import dumps
from tests.builders import D, action, after, flat, spike


def revisions(api, start):
    return api.items(f"/v1/periods/{start}/revisions")


def test_a_calculation_stores_nothing_and_takes_other_rules(api):
    document = spike("2019-01-10T12:00:00Z")
    assert api.post("/v1/calculations", document)["price"] == 900
    assert api.post("/v1/calculations", document, rules_at="2019-06-01")["price"] == 50
    assert api.post("/v1/calculations", document, set="marginal_action_needs_niv_side=true")["price"] == 50
    assert api.post("/v1/calculations", document | {"overrides": {"price_cap": 800}})["price"] == 800
    assert "did you mean qpar_mwh" in api.post("/v1/calculations", document | {"overrides": {"qpar": 1}}, 422)["detail"]
    api.get(f"/v1/periods/{document['start']}", 404)


@pytest.mark.parametrize(("n", "order"), list(enumerate(itertools.permutations(("schedule", "acceptances", "system")))))
def test_parts_come_in_any_order_and_are_priced_as_soon_as_they_can_be(api, n, order):
    start = after("2019-01-11T12:00:00Z", n)
    parts = spike(start) | {"system": {"backup_price": 70}}
    for sent, kind in enumerate(order, 1):
        result = api.put(f"/v1/periods/{start}/{kind}", parts[kind])
        ready = {"schedule", "acceptances"} <= set(order[:sent])
        assert result["revision"] == sent
        assert result["price"] == (900 if ready else None)
        assert bool(result["missing"]) == (not ready)
    calculated = api.post("/v1/calculations", parts)
    assert {name: result[name] for name in calculated} == calculated
    assert api.get(f"/v1/periods/{start}/inputs") == parts


def test_a_a_b_a_leaves_three_revisions_and_as_of_returns_each(api):
    start = "2019-01-12T12:00:00Z"
    assert [api.store(flat(start, price))["revised"] for price in (10, 10, 20, 10)] == [1, 0, 1, 1]
    history = revisions(api, start)
    assert [(row["revision"], row["price"], row["repriced"]) for row in history] == [
        (1, 10, False),
        (2, 20, True),
        (3, 10, True),
    ]
    for row in history:
        then = {"as_of": row["recorded_at"]}
        assert api.get(f"/v1/periods/{start}", **then)["revision"] == row["revision"]
        assert api.get(f"/v1/periods/{start}/inputs", **then) == flat(start, row["price"])
        assert api.get(f"/v1/periods/{start}/inputs", revision=row["revision"]) == flat(start, row["price"])
        assert api.items("/v1/prices", trading_day="2019-01-12", **then)[0]["price"] == row["price"]
        assert api.get("/v1/trading-days/2019-01-12", **then)["prices"][0]["price"] == row["price"]
        assert len(api.items(f"/v1/periods/{start}/revisions", **then)) == row["revision"]
    api.get(f"/v1/periods/{start}", 404, as_of="2020-01-01T00:00:00Z")
    api.get(f"/v1/periods/{start}", 404, revision=4)


def test_the_same_thing_spelt_another_way_makes_no_revision(api):
    api.store(flat("2019-01-13T12:00:00Z", 10))
    respelt = {
        "start": "2019-01-13T13:00:00+01:00",
        "acceptances": [action("A", "5.000", "1e1", band=1, currency="EUR")],
    }
    assert api.store(respelt)["revised"] == 0


def test_a_part_left_out_stays_and_one_request_can_revise_a_period_twice(api):
    start = "2019-01-14T12:00:00Z"
    reply = api.post("/v1/periods", [flat(start, 10), {"start": start, "system": {"demand_control": True}}])
    assert [(row["revision"], row["price"]) for row in reply["items"]] == [(1, 10), (2, 3000)]


def test_a_late_older_schedule_is_kept_and_does_not_displace_the_newer(api):
    start = "2019-01-15T12:00:00Z"
    document = spike(start)
    newer = document["schedule"] | {"run_at": "2019-01-15T11:55:00Z"}
    older = newer | {"run_at": "2019-01-15T11:50:00Z", "constraints": []}
    api.store(document | {"schedule": newer})
    for _ in range(2):
        [receipt] = api.store({"start": start, "schedule": older})["items"]
        assert receipt["price"] == 900
        assert receipt["revision"] == 1
        assert receipt["late_schedule"] is True
    kept = api.items(f"/v1/periods/{start}/schedules")
    assert [(row["schedule"], row["in_use"]) for row in kept] == [(newer, True), (older, False)]
    assert api.put(f"/v1/periods/{start}/schedule", older | {"run_at": newer["run_at"]})["price"] == 50
    assert api.put(f"/v1/periods/{start}/schedule", document["schedule"])["price"] == 900


def test_one_bad_document_stores_nothing_of_its_request(api):
    good = [flat(after("2019-01-16T00:00:00Z", n), 10) for n in range(100)]
    bad = {"start": "2019-01-16T12:00:00Z", "acceptances": [action("NEVER_STORED", 1, "NaN")]}
    problem = api.post("/v1/periods", [*good, bad], 422)
    assert problem["errors"] == [
        {
            "place": "item 101",
            "period": "2019-01-16T12:00:00Z",
            "field": "acceptances[0] (NEVER_STORED).price",
            "cause": "'NaN' is not a finite number",
        }
    ]
    assert api.items("/v1/prices", trading_day="2019-01-16") == []


@pytest.mark.parametrize(
    ("body", "as_periods", "as_part"),
    [
        (b"", "holds no period document", "found nothing"),
        (b"[]", "holds no period document", "system: must be an object"),
        (b"null", "line 1: must be an object", "must not be null"),
        (b"5", "line 1: must be an object", "system: must be an object"),
        (b"\xff\xfe\xfd", "must be UTF-8 or UTF-16", "must be UTF-8 or UTF-16"),
        (b'{"start":', "not valid JSON", "not valid JSON"),
    ],
)
def test_a_body_with_no_document_is_refused(api, body, as_periods, as_part):
    assert as_periods in api.post("/v1/periods", body, 422)["detail"]
    assert as_part in api.put("/v1/periods/2019-01-17T12:00:00Z/system", body, 422)["detail"]


@pytest.mark.parametrize("start", ["2019-01-17T12:00:00", "2019-01-17T12:01:00Z", "2018-01-01T00:00:00Z", "noon"])
def test_a_bad_start_in_the_path_is_refused(api, start):
    assert api.put(f"/v1/periods/{start}/system", {}, 422)["errors"][0]["field"] == "start"


def test_a_gzip_body_is_taken(api):
    body = gzip.compress(dumps(flat("2019-01-18T12:00:00Z", 7)))
    assert api.http.post("/v1/periods", content=body, headers={"Content-Encoding": "gzip"}).json()["revised"] == 1
    cut_short = api.http.post("/v1/periods", content=body[:-9], headers={"Content-Encoding": "gzip"})
    assert cut_short.status_code == 422
    assert cut_short.json()["detail"] == "the gzip body is cut short"


def test_stored_numbers_keep_every_digit(api):
    start, quantity = "2019-01-19T12:00:00Z", D("5.000000000000000000000000000001")
    api.store(flat(start, 10, quantity))
    result = api.get(f"/v1/periods/{start}")
    assert result["net_imbalance_volume_mwh"] == result["actions"][0]["quantity_mwh"] == quantity


def test_the_difference_between_revisions(api):
    start = "2019-01-20T12:00:00Z"
    document = spike(start)
    api.store(document)
    document["schedule"]["constraints"][0]["flow_mw"] = 390
    api.store(document)
    found = api.get(f"/v1/periods/{start}/diff")

    def changes(kind):
        return [tuple(each.values()) for each in found[kind]]

    assert found["from_revision"] == 1
    assert found["to_revision"] == 2
    assert found["price_before"] == 900
    assert found["price_after"] == 50
    assert changes("inputs") == [("constraint S_MWR_ROI", "flow_mw", 400, 390)]
    assert changes("constraints") == [("S_MWR_ROI", "state", "binding", "slack")]
    assert ("SOUTH", "so_flag", 0, 1) in changes("flags")
    assert ("SOUTH bid 1/1", "replaced_price", 900, 50) in changes("tags")
    assert api.get(f"/v1/periods/{start}/diff", from_=2, to=1)["price_after"] == 900
    assert "revision 1 has none before it" in api.get(f"/v1/periods/{start}/diff", 422, to=1)["detail"]


def test_half_hours_and_what_a_day_lacks(api):
    first = "2019-01-21T12:00:00Z"
    api.store(*(flat(after(first, n), 10 * n, n + 1) for n in range(8)), {"start": after(first, 8)})
    whole, part = api.items("/v1/settlement-prices", trading_day="2019-01-21", limit=1)
    assert whole["price"] == 25
    assert whole["net_imbalance_volume_mwh"] == D("3.5")
    assert whole["status"] == "priced"
    assert part["price"] is None
    assert part["status"] == "incomplete"
    assert part["missing"] == [after(first, n) for n in range(8, 12)]
    assert api.items("/v1/settlement-prices", from_=first, to=after(first, 1)) == [whole]
    day = api.get("/v1/trading-days/2019-01-21")
    assert day["status"] == "incomplete"
    assert day["priced"] == 8
    assert len(day["missing"]) == 280
    assert len(day["settlement_prices"]) == 48


def test_rules_come_with_their_evidence(api):
    rows = api.get("/v1/rules", name="price_cap")["items"]
    assert [(row["value"], row["mark"], row["valid_to"]) for row in rows] == [
        (D("11128.26"), "assumed", "2023-09-30T22:00:00Z"),
        (18577, "observed", None),
    ]
    assert [row["value"] for row in api.get("/v1/rules", name="lnaf", at="2024-01-01")["items"]] == [[[0, 0]]]


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/v1/prices?tradingday=2019-01-21", "did you mean trading_day"),
        ("/v1/prices?trading_day=2019-01-21&trading_day=2019-01-22", "more than once"),
        ("/v1/prices?trading_day=2019-01-21&from=2019-01-21", "not both"),
        ("/v1/prices?from=2019-01-22&to=2019-01-21", "must be after from"),
        ("/v1/prices?from=2019-01-22&to=2100-01-01", "at most 3660 days"),
        ("/v1/prices?from=2019-01-22T00:00:00", "has no time zone"),
        ("/v1/prices?as_of=2019-01-22T00:00:00+01:00", "write + as %2B"),
        ("/v1/prices?cursor=nonsense", "is not a cursor"),
        ("/v1/rules?name=price_kap", "did you mean price_cap"),
    ],
)
def test_a_bad_query_is_an_error_and_not_an_empty_answer(api, path, message):
    reply = api.http.get(path)
    assert reply.status_code == 422, reply.text
    assert message in reply.json()["detail"], reply.text


def test_the_same_rows_in_another_order_make_no_revision(api):
    document = spike("2019-09-01T12:00:00Z")
    document["schedule"]["constraints"].append(
        {"id": "B", "type": "max_mw", "units": ["SOUTH", "NORTH"], "limit_mw": 1}
    )
    document["schedule"]["unscheduled"] = ["X", "Y"]
    api.store(document)
    schedule = document["schedule"]
    for rows in (
        document["acceptances"],
        schedule["units"],
        schedule["constraints"][1]["units"],
        schedule["constraints"],
    ):
        rows.reverse()
    schedule["unscheduled"].reverse()
    assert api.store(document)["revised"] == 0
    assert api.put(f"/v1/periods/{document['start']}/system", {"backup_price": 1})["revision"] == 2
    assert api.replay(trading_day="2019-09-01")["differences"] == []
    schedule["constraints"][0]["units"].pop()
    assert api.store(document)["revised"] == 1


def test_a_first_price_is_no_repricing(api):
    start = "2019-09-02T12:00:00Z"
    api.store({"start": start}, flat(start, 10), flat(start, 20))
    assert [row["repriced"] for row in revisions(api, start)] == [False, False, True]


def test_the_schedules_received_can_be_read_as_of_a_time(api):
    start = "2019-09-03T12:00:00Z"
    api.store(document := spike(start))
    before = api.get(f"/v1/periods/{start}/schedules")
    api.put(f"/v1/periods/{start}/schedule", document["schedule"] | {"constraints": []})
    assert api.get(f"/v1/periods/{start}/schedules", as_of=before["as_of"]) == before
