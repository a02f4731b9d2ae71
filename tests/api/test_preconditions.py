"""A precondition is evaluated or refused on every route. `test_if_match.py` has If-Match on a period's parts."""

from flagtag.market.exact_json import dumps
from tests.api_client import close
from tests.builders import flat, half_hour
from tests.two_units import DAY, at, run

CLOSURE = f"/v1/trading-days/{DAY}/closure?reason=invoiced"


def test_a_day_is_closed_only_at_the_prices_that_were_seen(own_service):
    api = own_service.api

    def etag():
        return api.http.get(f"/v1/trading-days/{DAY}").headers["etag"]

    api.store(*half_hour(at(0), 100))
    stale = etag()
    api.store(flat(at(0), 9000))
    refusal = api.http.put(CLOSURE, headers={"If-Match": stale})
    assert (refusal.status_code, refusal.json()["code"]) == (412, "precondition_failed")
    assert api.get(f"/v1/trading-days/{DAY}")["closed_at"] is None
    seen = etag()
    api.store(flat(at(288), 1))  # Another day's write leaves the tag as it is.
    for _ in range(2):
        assert api.http.put(CLOSURE, headers={"If-Match": seen}).json()["closed_at"]
    for headers in ({"If-Match": stale}, {"If-None-Match": "*"}):
        assert api.http.put(CLOSURE, headers=headers).status_code == 412


def test_if_none_match_keeps_a_part_from_being_overwritten(two_unit_service):
    api = two_unit_service.api

    def put(period, kind, content, tag="*"):
        return api.http.put(
            f"/v1/periods/{at(period)}/{kind}", json=content, headers={"If-None-Match": tag}
        ).status_code

    assert [put(0, "acceptances", flat(at(0), price)["acceptances"]) for price in (100, 200)] == [200, 412]
    assert put(0, "system", {}) == 200
    seen = api.http.get(f"/v1/periods/{at(0)}")
    assert (seen.json()["price"], put(0, "acceptances", [], seen.headers["etag"])) == (100, 412)
    api.post("/v1/schedule-runs", run())
    assert put(0, "schedule", api.get(f"/v1/periods/{at(0)}/inputs")["schedule"]) == 412
    close(api)
    assert [put(1, "acceptances", []) for _ in range(2)] == [202, 412]


def test_no_route_ignores_a_precondition(own_service):
    api = own_service.api
    api.store(*half_hour(at(0), 100))
    api.replay(trading_day=DAY)
    before, values = api.items("/v1/activity"), {"start": at(0), "day": DAY, "id": 1, "report": "bm025"}
    for path, operations in api.get("/openapi.json")["paths"].items():
        for method, operation in operations.items() if path.startswith("/v1") else ():
            body = operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("example")
            address = path.format(**values) + ("" if method in ("get", "post") else "?reason=test")
            is_answered = method != "get" or api.http.get(address).is_success
            for headers in ({"If-Match": '"stale"'}, {"If-Unmodified-Since": "Mon, 01 Jan 2018 00:00:00 GMT"}):
                reply = api.http.request(method, address, content=body and dumps(body), headers=headers)
                assert reply.status_code == 412 or not is_answered, (method, path, reply.text)
    assert api.items("/v1/activity") == before
    reply = api.http.post("/v1/periods", json=flat(at(0), 1), headers={"If-None-Match": "*"})
    assert reply.json()["code"] == "precondition_not_supported"
    assert api.http.get("/v1/prices", headers={"If-Match": api.http.get("/v1/prices").headers["etag"]}).is_success


def test_a_days_etag_moves_when_one_held_record_takes_the_place_of_another(own_service):
    api, first, second = own_service.api, "2024-03-05T10:00:00Z", "2024-03-05T10:05:00Z"
    api.store(flat(first, 100), flat(second, 100))
    close(api)
    api.store(flat(first, 101))
    before = api.http.get("/v1/trading-days/2024-03-05")
    api.store(flat(first, 100), flat(second, 9000))
    now = api.http.get("/v1/trading-days/2024-03-05", headers={"If-None-Match": before.headers["ETag"]})
    assert (now.status_code, now.json()["held"], before.json()["held"]) == (200, 1, 1)
