"""The OpenAPI document is current, and the service keeps to it."""

import asyncio
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from flagtag.api import problems
from flagtag.api.application import routes_only
from flagtag.api.guards import READ, get_runtime
from flagtag.api.routing import new_router
from flagtag.api.write_spec import spec_text
from tests.processes import ROOT

SPEC = ROOT / "openapi" / "openapi.json"
PATH_VALUES = {"start": "2019-01-24T13:00:00Z", "day": "2019-01-24", "id": 1}


def test_the_committed_document_is_current():
    assert SPEC.read_text() == spec_text(), "run `make openapi`"


def test_every_example_is_accepted(api):
    sent = 0
    for path, operations in api.get("/openapi.json")["paths"].items():
        for method, operation in operations.items():
            if (
                example := operation.get("requestBody", {})
                .get("content", {})
                .get("application/json", {})
                .get("example")
            ):
                status = next(int(code) for code in operation["responses"] if code.startswith("2"))
                if path.endswith("/publication"):
                    api.finished(1)
                api.call(method.upper(), path.format(**PATH_VALUES), example, status)
                sent += 1
    assert sent == 18


def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_document(service, tmp_path):
    document = json.loads(SPEC.read_text())["paths"]["/v1/periods"]["post"]["requestBody"]["content"][
        "application/json"
    ]
    service.api.store(document["example"])
    service.api.replay(trading_day="2019-01-24", overrides={"qpar_mwh": 1, "price_cap": 10})
    # A long poll would only sit out its time.
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.wait" = 0\n')
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json", f"--checks={checks}"]
    options = ["--seed=20190124", "--max-examples=15", "--phases=examples,fuzzing", "--generation-database=none"]
    done = subprocess.run(
        [*command, *options, "--suppress-health-check=all"], capture_output=True, text=True, cwd=tmp_path, timeout=420
    )
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-2000:]
    assert f"Tested: {sum(map(len, json.loads(SPEC.read_text())['paths'].values()))}" in done.stdout


def test_the_document_types_the_feeds_and_describes_every_tag_and_header():
    document = json.loads(SPEC.read_text())
    schemas, operations = document["components"]["schemas"], [o for p in document["paths"].values() for o in p.values()]
    assert schemas["Feed"]["properties"]["items"]["items"] == {"$ref": "#/components/schemas/RevisionRow"}
    assert schemas["SettlementFeed"]["properties"]["items"]["items"] == {
        "$ref": "#/components/schemas/SettlementChange"
    }
    assert {each["tags"][0] for each in operations} == {tag["name"] for tag in document["tags"] if tag["description"]}
    assert "ETag" in document["paths"]["/v1/prices"]["get"]["responses"]["200"]["headers"]
    assert "Location" in document["paths"]["/v1/replays"]["post"]["responses"]["202"]["headers"]
    assert "404" not in document["paths"]["/v1/trading-days/{day}"]["get"]["responses"]


def test_every_route_refuses_a_parameter_that_it_does_not_document(api):
    paths = json.loads(SPEC.read_text())["paths"]
    for path, method in [(each, name) for each in paths if each.startswith("/v1") for name in paths[each]]:
        refusal = api.call(method.upper(), path.format(report="bm025", **PATH_VALUES), status=422, surplus=1)
        assert "unknown parameter 'surplus'" in refusal["detail"], path


def test_dependency_overrides_and_a_route_with_plain_parameters_work_as_fastapis_docs_say(runtime):
    app, router = routes_only(), new_router("Trial")

    @router.get("/v1/trial")
    def trial(times: int = 1) -> int:
        return 2 * times

    app.include_router(router)
    problems.install(app)
    app.dependency_overrides |= {get_runtime: lambda: runtime, READ.dependency: lambda: "a test"}

    async def get(path):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://test") as client:
            return (await client.get(path)).json()

    with ThreadPoolExecutor() as thread:  # The browser's tests leave an event loop running on the main thread.
        replies = [
            thread.submit(asyncio.run, get(path)).result()
            for path in ("/v1/prices", "/v1/trial?times=2", "/v1/trial?time=2")
        ]
    assert (replies[0]["items"], replies[1]) == ([], 4)
    assert "did you mean times" in replies[2]["detail"]


@pytest.mark.parametrize(
    ("accept", "query", "media_type"),
    [
        ("text/csv", "", "text/csv"),
        ("application/json;q=0.5, text/csv", "?limit=1", "text/csv"),
        ("text/csv", "?format=json", "application/json"),
        ("text/csv, application/json", "", "application/json"),
        ("text/csv;q=0", "", "application/json"),
        ("text/csv;q=high", "", "application/json"),
        ("*/*", "", "application/json"),
    ],
)
def test_accept_picks_csv_unless_the_query_names_a_format(api, accept, query, media_type):
    reply = api.http.get(f"/v1/prices{query}", headers={"Accept": accept})
    assert reply.headers["content-type"].partition(";")[0] == media_type
    assert ("Accept" in reply.headers["vary"].split(", ")) == ("format" not in query)
