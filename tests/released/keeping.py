"""Keeps what a released version stored: its data folder, its backup, and its replies."""

import lzma
import os
import tarfile
from pathlib import Path

from flagtag.market.exact_json import dumps
from tests.api_client import exact
from tests.processes import Process

HERE = Path(__file__).parent


def forecasts(api):
    body = api.get("/openapi.json")["paths"]["/v1/scheduling/ssii/{day}"]["put"]["requestBody"]
    return body["content"]["application/json"]["example"]


def replies(api, replays, more=()):
    paths = ["/v1/prices", "/v1/settlement-prices", "/v1/changes", "/v1/flags", "/v1/flags/summary", "/v1/units"]
    paths += ["/v1/flags/summary?by=constraint", "/v1/scheduling/ssii", "/v1/trading-days/2019-01-24", *more]
    for row in api.items("/v1/changes"):
        paths += [f"/v1/periods/{row['start']}{end}?revision={row['revision']}" for end in ("", "/inputs")]
        paths += [f"/v1/periods/{row['start']}/{end}" for end in ("revisions", "schedules")]
    paths += [f"/v1/replays/{number}{end}" for number in replays for end in ("", "/differences", "/half-hours")]
    return {path: api.http.get(path).raise_for_status().text for path in paths}


def _portable(member):
    """The log and the server's command line name the machine that made them."""
    if not member.name.endswith(("postgres.log", "postmaster.opts")):
        return member.replace(uid=0, gid=0, uname="", gname="", deep=False)
    return None


def keep(name, data, answers, **how):
    (HERE / f"{name}-replies.json.xz").write_bytes(lzma.compress(dumps(answers)))
    (dump := HERE / f"{name}.dump").unlink(missing_ok=True)
    assert Process(data.parent, "backup", dump, "--data-dir", data, **how).process.wait() == 0
    os.chmod(dump, 0o644)
    with tarfile.open(HERE / f"{name}-folder.tar.xz", "w:xz", preset=9) as archive:
        archive.add(data, "data", filter=_portable)


def kept_replies(name):
    return exact(lzma.decompress((HERE / f"{name}-replies.json.xz").read_bytes()))
