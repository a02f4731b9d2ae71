"""What other people's HTTP clients rely on: compression, ETags, other origins, and a generated client."""

import asyncio
import importlib
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from pathlib import Path

import pytest

from flagtag.api.framing import FramingMiddleware
from flagtag.services.history import paging
from tests.api_client import close, upload
from tests.builders import START, flat, small_day, spike
from tests.in_process import Service, flagtag, new_key
from tests.processes import ROOT
from tests.reports import five_minute_csv, half_hour_csv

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


JOBS = {"/v1/replays/{id}/sweep": 2, "/v1/replays/{id}/impacts": 3}


def test_a_generated_client_reads_every_route(service, tmp_path, monkeypatch):
    if not (generator := Path(sys.prefix, "generator")).exists():
        pytest.fail("openapi-python-client is not installed; `make test` installs it")
    (config := tmp_path / "config.yml").write_text("post_hooks: []")
    command = [sys.executable, "-m", "openapi_python_client", "generate", "--meta=none", "--fail-on-warning"]
    command += [f"--path={ROOT}/openapi/openapi.json", f"--output-path={tmp_path}/generated", f"--config={config}"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": str(generator)})
    assert done.returncode == 0, done.stdout[:3000] + done.stderr[:3000]
    monkeypatch.syspath_prepend(tmp_path)
    client = importlib.import_module("generated").Client(service.url, raise_on_unexpected_status=True)
    models, spec = importlib.import_module("generated.models"), service.api.get("/openapi.json")

    def call(operation, **arguments):
        [file] = tmp_path.glob(f"generated/api/*/{operation['operationId']}.py")
        return importlib.import_module(f"generated.api.{file.parent.name}.{file.stem}").sync(client=client, **arguments)

    start = "2019-01-24T13:05:00Z"
    stored = call(spec["paths"]["/v1/periods"]["post"], body=models.PeriodDocument.from_dict(spike(start)))
    assert stored.items[0].price == 900
    service.api.store(*small_day("2019-01-24")[:6], flat(start, 5))
    fill_every_list(service.api, spec)
    values = {
        "start": datetime.fromisoformat(start),
        "day": date(2019, 1, 24),
        "trading_day": date(2019, 1, 24),
    }
    lists = 0
    for path, operations in spec["paths"].items():
        if path.startswith("/v1") and "get" in operations and "exports" not in path:
            needed = [each["name"] for each in operations["get"].get("parameters", ()) if each["required"]]
            own = {"id": JOBS.get(path, 1)}
            reply = call(operations["get"], **{name: (values | own)[name] for name in needed})
            assert type(reply).__name__ not in ("NoneType", "ProblemDetail"), path
            if hasattr(reply, "items"):
                lists += 1
                assert reply.items, path
    assert lists >= 16


def fill_every_list(api, spec):
    upload(api, five_minute_csv(70), half_hour_csv(70), day="2019-01-24")
    for path in ("/v1/standing-data", "/v1/schedule-runs"):
        api.post(path, spec["paths"][path]["post"]["requestBody"]["content"]["application/json"]["example"])
    body = spec["paths"]["/v1/scheduling/ssii/{day}"]["put"]["requestBody"]
    api.put("/v1/scheduling/ssii/2019-01-24", body["content"]["application/json"]["example"])
    api.replay(trading_day="2019-01-24", overrides={"price_cap": 1})
    api.replay(trading_day="2019-01-24", sweep={"qpar_mwh": [1]})
    api.replay(trading_day="2019-01-24", impacts=True)
    close(api, "2019-01-24")
    api.store(flat("2019-01-24T20:00:00Z", 1))
