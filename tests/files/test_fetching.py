"""`flagtag fetch` against a local stand-in for SEMO's report service."""

import json
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from flagtag.services.semo import fetching
from tests.processes import exact, flagtag
from tests.reports import as_xml, five_minute_csv, half_hour_csv, ranked_csv, ranked_xml

MISSING = '{"errorMessage":"","code":0}'
HALF_HOUR = "PUB_30MinAvgImbalPrc_202403051000.xml"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        server.asked.append(address.path)
        if address.path.startswith("/documents/"):
            body = server.files.get(address.path.removeprefix("/documents/")) or MISSING
        else:
            query = dict(parse_qsl(address.query))
            names = [
                name
                for name in server.files
                if name.startswith(query["ResourceName"]) and query["Date"] == "2024-03-05"
            ]
            # It gives short pages, whatever size is asked for.
            page = names[(int(query["page"]) - 1) * 4 :][:4]
            items = [
                {"ResourceName": name, "PublishTime": server.published.get(name, "2024-03-05T11:00:00")}
                for name in page
            ]
            body = json.dumps({"pagination": {"totalPages": -(-len(names) // 4)}, "items": items})
        self.send_response(server.failures.pop(0) if server.failures else 200)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def semo():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.failures, server.published = [], [], {}
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.files = {HALF_HOUR: as_xml("PUB_30MinAvgImbalPrc", half_hour_csv(70))}
        for minute in range(0, 30, 5):
            start, stamp = f"2024-03-05T10:{minute:02}:00", f"2024030510{minute:02}"
            server.files[f"PUB_5MinImbalPrcSuppInfo_{stamp}.xml"] = ranked_xml(ranked_csv(start=start + "Z"))
            prices = five_minute_csv(70).replace("2024-03-05T10:00:00", start)
            server.files[f"PUB_5MinImbalPrc_{stamp}.xml"] = as_xml("PUB_5MinImbalPrc", prices)
        server.files |= {
            "PUB_5MinImbalPrc_202403051100.xml": None,
            "PUB_5MinImbalPrc_202403052300.xml": "belongs to the next trading day",
            "PUB_5MinImbalPrc_/../../outside.xml": "not a report's name",
        }
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_a_day_is_paged_retried_cached_and_ready_to_reconcile(semo, tmp_path):
    semo.failures += [503, 429]
    command = ("fetch", "2024-03-05", "--base-url", semo.url, "--cache", tmp_path, "--first-wait", 0)
    done = flagtag(*command)
    # 288 + 288 + 48 files make a day.
    assert "13 downloaded, 0 already cached, 611 missing" in done.stderr
    assert len([path for path in tmp_path.rglob("*") if path.is_file()]) == 13
    checks = exact(flagtag("reconcile", done.stdout.strip(), "--format", "json").stdout)["checks"]
    assert (checks["price"]["matched"], checks["settlement_price"]["matched"]) == (6, 1)

    semo.asked.clear()
    semo.published[HALF_HOUR] = "2024-03-09T00:00:00"
    assert "1 downloaded, 12 already cached" in flagtag(*command).stderr
    assert [path for path in semo.asked if path.startswith("/documents")] == [
        "/documents/PUB_5MinImbalPrc_202403051100.xml",
        f"/documents/{HALF_HOUR}",
    ]


def test_it_backs_off_and_then_gives_up(semo, tmp_path, monkeypatch):
    monkeypatch.setattr(fetching.time, "sleep", (waits := []).append)
    semo.failures += [500] * 9
    with pytest.raises(fetching.FetchError, match="HTTP 500"):
        fetching.fetch_day(date(2024, 3, 5), tmp_path, semo.url)
    assert waits == [1, 2, 4, 8]


def test_a_reply_that_is_not_a_whole_report_is_never_cached(semo, tmp_path):
    semo.files = {HALF_HOUR: semo.files[HALF_HOUR][:-8]}
    with pytest.raises(fetching.FetchError, match="not a whole SEMO report"):
        fetching.fetch_day(date(2024, 3, 5), tmp_path, semo.url)
    assert list((tmp_path / "2024-03-05").iterdir()) == []


def test_a_day_that_is_not_online_is_an_error(semo, tmp_path):
    assert (
        "has no report" in flagtag("fetch", "2020-01-01", "--base-url", semo.url, "--cache", tmp_path, status=2).stderr
    )
