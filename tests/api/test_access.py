"""Keys and roles, the guards of a service with no key, and the limits on input."""

import gzip
import re

import psycopg
import pytest

from flagtag.market.exact_json import dumps
from tests.builders import START, action, flat, unit
from tests.in_process import Service, flagtag, new_key
from tests.processes import ServiceProcess

REPLAY = {"trading_day": "2019-01-24"}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://pages.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example"},
        {"Host": "localhost.rebound.example"},
        {"Host": "rebound.example@localhost"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
    ],
)
def test_with_no_key_a_foreign_page_or_host_cannot_write(api, headers):
    assert (
        api.http.post("/v1/periods", content=dumps(flat("2019-05-01T00:00:00Z", 1)), headers=headers).status_code == 403
    )
    api.get("/v1/periods/2019-05-01T00:00:00Z", 404)


def test_with_no_key_its_own_page_can_write_and_a_foreign_host_cannot_read(service):
    own = {"Origin": service.url, "Sec-Fetch-Site": "same-origin"}
    assert service.api.http.post("/v1/periods", content=dumps(flat(START, 1)), headers=own).status_code == 200
    assert service.api.http.get("/v1/prices", headers={"Host": "rebound.example"}).status_code == 403


def test_with_no_key_it_refuses_to_listen_beyond_loopback(new_database):
    refusal = flagtag("serve", "--host", "0.0.0.0", "--port", 0, status=2, database_url=new_database())
    assert "refusing to listen on 0.0.0.0 with no API key" in refusal.stderr


def test_roles_revocation_and_open_reads(new_database, tmp_path):
    url = new_database()
    with ServiceProcess(tmp_path, database_url=url) as service:
        roles = ("read", "write", "operate")
        secrets = [new_key(f"{role}-key", role, database_url=url) for role in roles]
        reader, writer, operator = (service.new_api(secret) for secret in secrets)
        for stranger in (service.api, service.new_api("ft_wrong")):
            stranger.get("/v1/prices", 401)
            stranger.post("/v1/periods", flat(START, 1), 401)
        assert "needs the write role" in reader.post("/v1/periods", flat(START, 1), 403)["detail"]
        writer.store(flat(START, 1))
        writer.post("/v1/replays", REPLAY, 403)
        operator.replay(**REPLAY, overrides={"price_floor": 2}, publish=True, reason="test")
        assert [row["sender"] for row in reader.items(f"/v1/periods/{START}/revisions")] == ["write-key", "operate-key"]

        for path, operations in service.api.get("/openapi.json")["paths"].items():
            address = path.format(start=START, day="2019-01-24", id=1, report="bm025")
            for method in operations if path.startswith("/v1") else ():
                service.api.call(method.upper(), address, b"{}", 401)
                if (
                    method == "put"
                    or path in ("/v1/periods", "/v1/imports")
                    or (method, path[:11]) == ("post", "/v1/replays")
                ):
                    reader.call(method.upper(), address, b"{}", 403)

        with psycopg.connect(url) as database:
            stored = str(
                database.execute("SELECT api_keys::text, encode(secret_hash, 'escape') FROM api_keys").fetchall()
            )
        assert not any(secret in stored + service.log.read_text() for secret in secrets)
        assert "is taken" in flagtag("keys", "create", "write-key", status=2, database_url=url).stderr
        for role in roles:
            flagtag("keys", "revoke", f"{role}-key", database_url=url)
        writer.post("/v1/periods", flat(START, 2), 401)
        service.api.get("/v1/prices", 401)
    with Service(database_url=url, open_reads=True) as service:
        assert service.api.get(f"/v1/periods/{START}")["price"] == 2
        service.api.post("/v1/periods", flat(START, 3), 401)


def test_bodies_are_limited_as_sent_and_as_unzipped(new_database):
    big = b" " * (3 << 20)
    with Service(database_url=new_database(), max_body_mb=2) as service:
        post = service.api.http.post
        assert post("/v1/periods", content=big).status_code == 413
        assert post("/v1/periods", content=iter([big])).status_code == 413
        assert post("/v1/periods", content=gzip.compress(big), headers={"Content-Encoding": "gzip"}).status_code == 413
        assert post("/v1/imports", files={"files": ("big.csv", big)}).status_code == 413
        assert post("/v1/periods", content=b"x", headers={"Content-Encoding": "br"}).status_code == 415


@pytest.mark.parametrize(
    ("parts", "status", "message"),
    [
        ({"acceptances": [action(f"U{n}", 1, 1) for n in range(5001)]}, 422, "at most 5000 items"),
        (
            {"schedule": {"units": [unit(f"U{n}", 1) for n in range(5001)], "constraints": []}},
            422,
            "at most 5000 items",
        ),
        ({"acceptances": [action("U" * 101, 1, 1)]}, 422, "at most 100 characters"),
        ({"acceptances": [action("U", 1, "1e400")]}, 422, "at most 12 digits"),
        ({"acceptances": [0] * 300_001}, 413, "300000 values"),
        ({"acceptances": [[[[[]]]]] * 100_000}, 413, "300000 values"),
        ({f"k{n}": 1 for n in range(5001)}, 413, "at most 5000 fields"),
    ],
    ids=["actions", "units", "name", "exponent", "values", "brackets", "fields"],
)
def test_a_document_past_a_limit_is_refused(api, parts, status, message):
    assert message in api.post("/v1/periods", {"start": START, **parts}, status)["detail"]


@pytest.mark.parametrize("path", ["/v1/periods", "/v1/imports"])
def test_nesting_of_any_depth_is_refused(api, path):
    places = (
        '{"units":[{"unit":"A","jurisdiction":%s}],"constraints":[]}',
        '{"units":[{"unit":"A","reserve_curves":{"POR":%s}}],"constraints":[]}',
        '{"units":[],"constraints":[{"id":"C","type":%s}]}',
    )
    # Densest where the interpreter's own limit lies.
    for depth in (8, 500, *range(960, 1001, 2), 100_000):
        for place in places:
            schedule = place % ("[" * depth + "]" * depth)
            refusal = api.post(path, f'{{"start":"{START}","schedule":{schedule}}}'.encode(), 422)["detail"]
            assert re.search(r"nested too deeply|schedule\.(units|constraints)\[0\]", refusal), refusal
