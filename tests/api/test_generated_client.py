"""A client that is generated from the OpenAPI document works against the service."""

import importlib
import os
import subprocess
import sys
from datetime import date, datetime
from pathlib import Path

import pytest

from tests.api_client import close, upload
from tests.builders import flat, small_day, spike
from tests.processes import ROOT
from tests.reports import five_minute_csv, half_hour_csv

JOBS = {"/v1/replays/{id}/sweep": 2, "/v1/replays/{id}/impacts": 3}


def test_a_generated_client_reads_every_route(service, tmp_path, monkeypatch, request):
    if not (generator := Path(sys.prefix, "generator")).exists():
        pytest.fail("openapi-python-client is not installed; `make test` installs it")
    (config := tmp_path / "config.yml").write_text("post_hooks: []")
    command = [sys.executable, "-m", "openapi_python_client", "generate", "--meta=none", "--fail-on-warning"]
    command += [f"--path={ROOT}/openapi/openapi.json", f"--output-path={tmp_path}/generated", f"--config={config}"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": str(generator)})
    assert done.returncode == 0, done.stdout[:3000] + done.stderr[:3000]
    monkeypatch.syspath_prepend(tmp_path)
    client = importlib.import_module("generated").Client(service.url, raise_on_unexpected_status=True)
    request.addfinalizer(client.get_httpx_client().close)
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
            own = {"id": JOBS.get(path, 1)} | (
                {"start": values["start"].replace(minute=0)} if "settlement" in path else {}
            )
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
