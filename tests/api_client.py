"""Calls a running service, checks each reply's status, and reads numbers exactly."""

import json
import re
from decimal import Decimal

import httpx

from flagtag.market.exact_json import dumps
from tests.waiting import wait_for


def exact(text):
    return json.loads(text, parse_float=Decimal)


def lines(text):
    return [exact(line) for line in text.splitlines()]


class Api:
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.http = httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()

    def call(self, method, path, body=None, status=200, **query):
        content = body if body is None or isinstance(body, bytes) else dumps(body)
        reply = self.http.request(method, path, content=content, params={k.rstrip("_"): v for k, v in query.items()})
        assert reply.status_code == status, reply.text[:2000]
        if status >= 400:
            assert reply.headers["content-type"] == "application/problem+json"
        return exact(reply.text) if "json" in reply.headers["content-type"] else reply.text

    def get(self, path, status=200, **query):
        return self.call("GET", path, None, status, **query)

    def post(self, path, body=None, status=200, **query):
        return self.call("POST", path, body, status, **query)

    def put(self, path, body, status=200):
        return self.call("PUT", path, body, status)

    def store(self, *documents):
        return self.post("/v1/periods", b"\n".join(map(dumps, documents)))

    def items(self, path, **query):
        page = self.get(path, **query)
        return page["items"] + (self.items(path, **query | {"cursor": page["next"]}) if page["next"] else [])

    def metrics(self):
        """Gives each of flagtag's metrics that has no labels, by its name after `flagtag_`."""
        return {name: float(value) for name, value in re.findall(r"^flagtag_(\w+) (.*)", self.get("/metrics"), re.M)}

    def finished(self, replay_id):
        def report():
            found = self.get(f"/v1/replays/{replay_id}")
            return found["status"] not in ("queued", "running") and found

        return wait_for(report, "the replay to finish")

    def replay(self, **request):
        return self.finished(self.post("/v1/replays", {k.rstrip("_"): v for k, v in request.items()}, 202)["id"])


def close(api, day="2024-03-05", status=200, reason="invoiced"):
    return api.call("PUT", f"/v1/trading-days/{day}/closure", None, status, reason=reason)


def upload(api, *files, day="2024-03-05", status=200, **query):
    parts = [("files", (f"f{n}", each.replace("2024-03-05", day).encode())) for n, each in enumerate(files, 1)]
    reply = api.http.post("/v1/imports", files=parts, params=query)
    assert reply.status_code == status, reply.text
    return exact(reply.text)


def publish(api, preview, status=202, reason="agreed"):
    return api.post(f"/v1/replays/{preview['id']}/publication", {"reason": reason}, status)
