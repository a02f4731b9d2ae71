"""`flagtag.Client`, against the real service and a gateway that fails."""

import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

import flagtag
from tests.builders import START, D, after, flat, spike
from tests.reports import ranked_csv


def test_it_pages_every_list_and_follows_the_feeds(service):
    with flagtag.Client(service.url, backend="polars", exact=True) as client:
        assert client.submit([spike(after(START, n)) for n in range(310)])["revised"] == 310
        prices = client.prices(from_=datetime(2019, 1, 24, tzinfo=UTC), to="2019-01-27", limit=100)
        assert len(prices) == 310
        assert set(prices["price"]) == {D(900)}
        assert len(client.flags(trading_day="2019-01-24", unit="SOUTH", flag="so_flag", limit=50)) == 132
        assert client.settlement_prices(trading_day="2019-01-25")["missing"][-1].to_list() == [
            datetime(2019, 1, 25, 13, minute, tzinfo=UTC) for minute in (50, 55)
        ]
        replay = client.replay(from_="2019-01-24", to="2019-01-26", rules_at="2019-06-01")
        assert replay["changed"] == 310
        assert len(replay["differences"]) == 310
        assert len(replay["half_hours"]) == 51
        assert len(client.settlement_changes(limit=7)) == 51
        assert client.withdraw(START, "acceptances", "a mistake") == client.period(START)
        assert client.settlement_changes(client.cursor)["status"].to_list() == ["incomplete"]


def test_it_raises_the_services_own_message(service, tmp_path):
    client = flagtag.Client(service.url, backend="records")
    with pytest.raises(flagtag.ServiceError, match="did you mean trading_day") as refused:
        client.prices(trading_dya="2019-01-24")
    assert refused.value.status == 422
    assert refused.value.problems[0].field == "query"
    (tmp_path / "set.csv").write_text(ranked_csv())
    with pytest.raises(flagtag.InputError, match="SEMO's reports go to"):
        client.submit(tmp_path)


@contextmanager
def flaky_gateway(url):
    """Passes every request on, and loses every other reply."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            seen.append(self.path)
            body = self.rfile.read(int(self.headers["content-length"]))
            reply = httpx.post(url + self.path, content=body, trust_env=False)
            self.send_response(502 if len(seen) % 2 else reply.status_code)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(reply.content)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", seen
        server.shutdown()


def test_it_sends_periods_again_and_never_a_replay(service):
    start = "2020-01-01T12:00:00Z"
    with flaky_gateway(service.url) as (url, seen), flagtag.Client(url) as client:
        [receipt] = client.submit(flat(start, 1), flat(start, 2))["items"]
        assert receipt["price"] == 2
        assert receipt["revision"] == 1
        with pytest.raises(flagtag.ServiceError, match="HTTP 502"):
            client.replay("2020-01-01")
    assert seen == ["/v1/periods", "/v1/periods", "/v1/replays"]
