"""What other people's HTTP clients rely on: compression, ETags, HEAD and other origins."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from flagtag.api.framing import FramingMiddleware
from flagtag.services.history import paging
from tests.builders import START, flat, small_day, spike
from tests.in_process import Service, flagtag, new_key

GRAFANA = "https://grafana.example.com"


@pytest.mark.parametrize("form", ["json", "csv"])
def test_replies_are_zipped_and_tagged(api, form):
    day = {"json": "2020-01-01", "csv": "2020-01-02"}[form]
    api.store(*small_day(day)[:30])

    def get(**headers):
        return api.http.get("/v1/prices", params={"trading_day": day, "format": form}, headers=headers)

    zipped, plain = get(), get(**{"Accept-Encoding": "identity"})
    assert zipped.headers["content-encoding"] == "gzip"
    assert "content-encoding" not in plain.headers
    assert zipped.text == plain.text
    assert zipped.num_bytes_downloaded * 4 < plain.num_bytes_downloaded
    held = {"If-None-Match": f'"other", {plain.headers["etag"]}'}
    assert get(**held).status_code == 304
    assert get(**held).content == b""
    api.store(flat(f"{day}T12:00:00Z", 1))
    assert get(**held).status_code == 200


def test_a_long_download_streams_whole(api):
    api.store(*small_day("2020-01-03"))
    reply = api.http.get("/v1/flags", params={"trading_day": "2020-01-03", "format": "csv"})
    assert "etag" not in reply.headers
    assert len(reply.text.splitlines()) == 288 * 16 + 1


@pytest.mark.parametrize(
    "path", ["/v1/rules", "/v1/prices?trading_day=2020-01-04&format=csv", "/v1/periods/x", "/docs"]
)
def test_head_gives_what_get_gives_without_the_body(api, path):
    got, head = api.http.get(path), api.http.head(path)
    assert head.status_code == got.status_code
    assert head.content == b""
    assert head.headers["content-type"] == got.headers["content-type"]
    assert head.headers.get("etag") == got.headers.get("etag")


def test_head_does_not_make_all_of_a_long_download(api, monkeypatch, caplog):
    api.store(*small_day("2020-02-01"), *small_day("2020-02-02"))
    pages, take = [], paging.take
    monkeypatch.setattr(paging, "take", lambda *arguments: pages.append(1) or take(*arguments))
    assert api.http.head("/v1/flags?from=2020-02-01&to=2020-02-03&format=csv").status_code == 200
    api.get("/healthz")
    assert len(pages) < 5  # The whole is 9,216 rows, at 2,000 a page.
    assert [each.message for each in caplog.records if each.levelname == "ERROR"] == []


def test_head_ends_its_reply_once_and_stops_the_body_at_its_first_piece():
    made, sent = [], []

    async def download(scope, receive, send):
        await send({"type": "http.response.start", "status": 200})
        for piece in (b"first", b"second"):
            made.append(piece)
            await send({"type": "http.response.body", "body": piece, "more_body": True})

    async def send(message):
        sent.append(message)

    with ThreadPoolExecutor() as thread:  # The browser's tests leave an event loop running on this one.
        thread.submit(asyncio.run, FramingMiddleware(download)({"type": "http", "method": "HEAD"}, None, send)).result()
    assert made == [b"first"]
    assert sent == [{"type": "http.response.start", "status": 200}, {"type": "http.response.body"}]


def test_allow_names_every_method_of_a_path(api):
    for path, operations in api.get("/openapi.json")["paths"].items():
        methods = {*map(str.upper, operations), *(["HEAD"] if "get" in operations else [])}
        refusal = api.http.patch(re.sub("{.*?}", "1", path))
        assert refusal.status_code == 405
        assert set(refusal.headers["allow"].split(", ")) == methods, path


def test_head_on_the_health_routes_and_no_origin_by_default(api):
    assert [api.http.head(path).status_code for path in ("/healthz", "/readyz", "/metrics")] == [200] * 3
    assert "access-control-allow-origin" not in api.http.get("/v1/prices", headers={"Origin": GRAFANA}).headers


def test_an_allowed_origin_reads_and_needs_a_key_to_write(new_database):
    url = new_database()
    assert "is not an origin" in flagtag("rules", status=2, allowed_origins="grafana.example.com").stderr
    with Service(database_url=url, allowed_origins=f"http://localhost:3000, {GRAFANA}/") as service:
        http, cross = service.api.http, {"Origin": GRAFANA, "Sec-Fetch-Site": "cross-site"}

        def allowed(reply):
            return reply.status_code, reply.headers.get("access-control-allow-origin")

        assert allowed(http.get("/v1/prices", headers=cross)) == (200, GRAFANA)
        assert allowed(http.get("/v1/prices", headers={"Origin": "https://other.example.com"})) == (200, None)
        assert allowed(http.post("/v1/calculations", json=spike(START), headers=cross)) == (200, GRAFANA)
        assert allowed(http.post("/v1/periods", json=spike(START), headers=cross)) == (403, GRAFANA)
        asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
        key = new_key("feed", "write", database_url=url)
        assert allowed(http.options("/v1/periods", headers=cross | asking)) == (200, GRAFANA)
        assert allowed(http.post("/v1/periods", json=spike(START), headers=cross)) == (401, GRAFANA)
        cross["Authorization"] = f"Bearer {key}"
        assert allowed(http.post("/v1/periods", json=spike(START), headers=cross)) == (200, GRAFANA)


@pytest.mark.parametrize(
    ("accepted", "is_zipped"),
    [
        ("gzip;q=0", False),
        ("br, GZIP ; Q=0.000", False),
        ("gzip;q=0.1, identity", False),
        ("not-gzip", False),
        ("br;q=1, Gzip;q=0.5", True),
    ],
)
def test_gzip_is_sent_only_where_it_is_wanted(api, accepted, is_zipped):
    headers = api.http.get("/v1/rules", headers={"Accept-Encoding": accepted}).headers
    assert ("content-encoding" in headers, "Accept-Encoding" in headers["vary"]) == (is_zipped, True)
