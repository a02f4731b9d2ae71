"""The ways to send a key, the analyst's role, expiry and last use."""

import urllib.request
from datetime import UTC, datetime

import psycopg
import pytest

from flagtag.market.exact_json import dumps
from tests.api_client import close, lines, publish
from tests.builders import START, flat
from tests.in_process import Service, flagtag, new_key

WHAT_IF = {"trading_day": "2019-01-24", "overrides": {"price_cap": 1}}


@pytest.fixture(scope="module")
def key(service):
    return new_key("admin", "operate", **service.settings)


def listed(service, name):
    rows = lines(flagtag("keys", "list", "--format", "jsonl", **service.settings).stdout)
    return next(row for row in rows if row["name"] == name)


def test_a_password_reads_and_no_other_method_of_any_route_takes_it(service, key):
    http = service.api.http
    assert http.get("/v1/access", auth=("Máire", key)).json() == {"sender": "admin", "role": "read"}
    assert http.head("/v1/prices", auth=("", key)).status_code == 200
    refusals = [
        http.request(method, path.format(start=START, day="2019-01-24", id=1), auth=("x", key), content=b"{}")
        for path, operations in service.api.get("/openapi.json")["paths"].items()
        for method in operations.keys() - {"get"}
    ]
    assert len(refusals) > 15
    assert {(each.status_code, "may only GET" in each.text) for each in refusals} == {(403, True)}


def test_a_client_that_waits_to_be_asked_for_a_password_is_asked_and_a_pages_script_is_not(service, key):
    passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
    passwords.add_password(None, service.url, "excel", key)
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPBasicAuthHandler(passwords)
    )
    with opener.open(f"{service.url}/v1/access") as reply:
        assert b"admin" in reply.read()
    for headers in ({"X-Requested-With": "fetch"}, {"Sec-Fetch-Mode": "cors"}):
        assert service.api.http.get("/v1/prices", headers=headers).headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("of_the_proxy", ["", "Bearer its.own.token", "Basic bWU6cGFzcw==", "Basic !"])
def test_a_key_in_its_own_header_writes_beside_a_proxys_credentials(service, key, of_the_proxy):
    headers = {"X-API-Key": key, "Authorization": of_the_proxy}
    assert service.api.http.post("/v1/periods", content=dumps(flat(START, 5)), headers=headers).status_code == 200


def test_two_different_keys_are_refused(service, key):
    reply = service.new_api(key).http.get("/v1/prices", headers={"X-API-Key": "ft_other"})
    assert (reply.status_code, "two different API keys" in reply.text) == (401, True)


def test_open_reads_pass_over_a_proxys_credentials_and_refuse_a_wrong_key(service, key):
    with Service(worker=False, open_reads=True, **service.settings) as opened:
        get = opened.api.http.get
        assert get("/v1/access", auth=("me", "pass"), headers={"X-API-Key": "gateway"}).json()["sender"] == "anonymous"
        assert get("/v1/access", auth=("me", "ft_wrong")).status_code == 401


def test_an_analyst_asks_what_if_and_changes_nothing(new_database):
    with Service(worker=False, database_url=new_database()) as service:
        analyst, operator, writer = (
            service.new_api(new_key(role, role, **service.settings)) for role in ("analyse", "operate", "write")
        )
        writer.store(flat(START, 5))
        writer.post("/v1/replays", WHAT_IF, 403)
        own, others = (each.post("/v1/replays", WHAT_IF, 202) for each in (analyst, operator))
        refusal = analyst.post("/v1/replays", WHAT_IF | {"publish": True, "reason": "mine"}, 403)
        assert refusal["detail"] == "publishing needs the operate role, and the key 'analyse' has analyse"
        publish(analyst, own, 403)
        close(analyst, "2019-01-24", 403)
        analyst.post("/v1/periods", flat(START, 6), 403)
        analyst.call("DELETE", f"/v1/periods/{START}/acceptances", None, 403, reason="mine")
        analyst.post(f"/v1/replays/{others['id']}/cancel", None, 403)
        analyst.post(f"/v1/replays/{own['id']}/cancel")
        assert [row["status"] for row in analyst.items("/v1/replays")] == ["queued", "cancelled"]


def test_a_key_stops_at_the_start_of_its_trading_day(service):
    made = flagtag("keys", "create", "summer", "--expires", "2190-07-01", **service.settings)
    assert "It stops working at 2190-06-30T22:00:00Z" in made.stderr
    assert listed(service, "summer")["expires_at"] == "2190-06-30T22:00:00Z"
    (api := service.new_api(made.stdout.strip())).get("/v1/prices")
    service.sql("UPDATE api_keys SET expires_at = '2020-01-01Z' WHERE name = 'summer'")
    assert api.get("/v1/prices", 401)["detail"] == "the API key expired at 2020-01-01T00:00:00Z"
    for day, cause in (("2020-01-01", "which has passed"), ("soon", "--expires")):
        assert cause in flagtag("keys", "create", "never", "--expires", day, status=2, **service.settings).stderr


def test_the_last_use_is_noted_once_a_minute_and_never_holds_a_read_up(service):
    secret, began = new_key("used", "read", **service.settings), datetime.now(UTC)
    api = service.new_api(secret)
    with (
        Service(worker=False, lock_wait_seconds=86_400, **service.settings) as patient,
        psycopg.connect(service.database_url) as other,
    ):
        other.execute("SELECT FROM api_keys FOR UPDATE")
        patient.new_api(secret).get("/v1/prices")
    assert listed(service, "used")["last_used_at"] is None
    api.get("/v1/prices")
    assert datetime.fromisoformat(first := listed(service, "used")["last_used_at"]) > began
    api.get("/v1/prices")
    assert listed(service, "used")["last_used_at"] == first
    service.sql("UPDATE api_keys SET last_used_at = last_used_at - interval '61 seconds'")
    api.get("/v1/prices")
    assert datetime.fromisoformat(listed(service, "used")["last_used_at"]) > datetime.fromisoformat(first)
