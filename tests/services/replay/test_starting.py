"""A replay or a publication with an idempotency key is started once."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.builders import flat
from tests.in_process import new_key
from tests.two_units import DAY, at

CAP = {"trading_day": DAY, "overrides": {"price_cap": 40, "qpar_mwh": 5}}


@pytest.fixture
def api(own_service):
    own_service.api.store(flat(at(0), 100))
    return own_service.api


def send(api, path, body, key="one"):
    return api.http.post(path, json=body, headers={"Idempotency-Key": key})


def test_copies_of_a_request_start_one_replay_even_when_they_race(api):
    reordered = {"overrides": {"qpar_mwh": 5, "price_cap": 40}, "trading_day": DAY}
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda body: send(api, "/v1/replays", body), [CAP, reordered] * 4))
    [number] = {reply.raise_for_status().json()["id"] for reply in replies}
    assert [each["id"] for each in api.items("/v1/replays")] == [number]
    assert send(api, "/v1/replays", CAP, key="two").json()["id"] != number


def test_a_key_is_refused_with_another_request_and_is_each_senders_own(api, own_service):
    first = send(api, "/v1/replays", CAP).json()["id"]
    refusal = send(api, "/v1/replays", {"trading_day": DAY})
    assert (refusal.status_code, refusal.json()["code"]) == (422, "idempotency_key_reused")
    colleague = own_service.new_api(new_key("colleague", "operate", **own_service.settings))
    assert send(colleague, "/v1/replays", {"trading_day": DAY}).json()["id"] > first


def test_publishing_again_gives_the_same_replay_though_its_preview_is_now_stale(api):
    path = f"/v1/replays/{api.replay(**CAP)['id']}/publication"
    done = api.finished(send(api, path, {"reason": "agreed"}).json()["id"])
    again = send(api, path, {"reason": "agreed"})
    assert (again.status_code, again.json()["id"]) == (202, done["id"])
    assert send(api, path, {"reason": "agreed"}, key="two").json()["code"] == "stale_preview"
    assert [row["price"] for row in api.items("/v1/changes")] == [100, 40]


def test_two_reasons_that_differ_are_refused(api):
    request = {"trading_day": "2024-03-05", "reason": "one"}
    assert "both the body and the query" in api.post("/v1/replays", request, 422, reason="another")["detail"]
