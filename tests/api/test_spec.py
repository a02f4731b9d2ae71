"""The OpenAPI document is current, and the service keeps to it."""

import json
import subprocess
import sys

from flagtag.api.application import routes_only
from flagtag.api.write_spec import spec_text
from tests.processes import ROOT

SPEC = ROOT / "openapi" / "openapi.json"
PATH_VALUES = {"start": "2019-01-24T13:05:00Z", "day": "2019-01-24", "id": 1}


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
    assert sent == 17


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


def test_each_route_checks_for_the_very_parameters_that_it_documents():
    paths = json.loads(SPEC.read_text())["paths"]
    routes = [each for each in routes_only().routes if each.path.startswith("/v1")]
    assert len(routes) == sum(len(methods) for path, methods in paths.items() if path.startswith("/v1"))
    for route in routes:
        [method] = route.methods - {"HEAD"}
        parameters = paths[route.path][method.lower()].get("parameters", ())
        documented = {p["name"]: p["schema"].get("type") == "array" for p in parameters if p["in"] == "query"}
        assert route.query_parameters == documented, route.path
