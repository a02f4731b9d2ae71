"""`flagtag.Client`, against the real service and a gateway that fails."""

import threading
import time
from contextlib import contextmanager, suppress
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
    with flagtag.Client(service.url, backend="records") as client:
        with pytest.raises(flagtag.ServiceError, match="did you mean trading_day") as refused:
            client.prices(trading_dya="2019-01-24")
        assert refused.value.status == 422
        assert refused.value.problems[0].field == "query"
        (tmp_path / "set.csv").write_text(ranked_csv())
        with pytest.raises(flagtag.InputError, match="SEMO's reports go to"):
            client.submit(tmp_path)


@contextmanager
def gateway(url, change):
    """Passes every POST on. `change` is given the count so far and the reply, and gives the reply to send."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            seen.append(self.path)
            body = self.rfile.read(int(self.headers["content-length"]))
            reply = change(len(seen), httpx.post(url + self.path, content=body, trust_env=False))
            with suppress(OSError):
                self.send_response(reply.status_code)
                self.send_header("Content-Type", reply.headers["content-type"])
                self.end_headers()
                self.wfile.write(reply.content)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", seen
        server.shutdown()


def losing_every_other_reply(body):
    refusal = httpx.Response(502, headers={"Content-Type": "application/problem+json"}, content=body)
    return lambda count, reply: refusal if count % 2 else reply


@pytest.mark.parametrize("body", [b"{}", b'{"title": "Bad Gateway"}', b'{"detail": "x", "errors": [1]}', b"[]", b"<p>"])
def test_it_sends_periods_again_and_never_a_replay(service, body):
    start = "2020-01-01T12:00:00Z"
    with gateway(service.url, losing_every_other_reply(body)) as (url, seen), flagtag.Client(url) as client:
        [receipt] = client.submit(flat(start, 1), flat(start, 2))["items"]
        assert receipt["price"] == 2
        assert receipt["revision"] == 1
        with pytest.raises(flagtag.ServiceError, match=r"HTTP 502.*look in /v1/replays before asking again"):
            client.replay("2020-01-01")
    assert seen == ["/v1/periods", "/v1/periods", "/v1/replays"]


def test_a_write_that_outlasts_the_timeout_is_waited_for_and_sent_once(service):
    def late(_, reply):
        time.sleep(1)
        return reply

    with gateway(service.url, late) as (url, seen), flagtag.Client(url, timeout=0.5, retries=200) as client:
        assert client.submit(flat("2020-01-02T12:00:00Z", 1))["revised"] == 1
    assert len(seen) == 1


def test_a_write_that_is_never_answered_is_not_called_a_failure(service):
    given_up = threading.Event()
    with gateway(service.url, lambda _, reply: given_up.wait(60) and reply) as (url, seen):
        with (
            flagtag.Client(url, timeout=0.3) as client,
            pytest.raises(flagtag.ServiceError, match="may have been stored") as raised,
        ):
            client.submit(flat("2020-01-03T12:00:00Z", 1))
        given_up.set()
    assert raised.value.outcome_unknown
    assert len(seen) == 1
    with flagtag.Client(url, retries=0) as client, pytest.raises(flagtag.ServiceError, match="no answer") as raised:
        client.submit(flat("2020-01-03T12:00:00Z", 1))
    assert not raised.value.outcome_unknown


@pytest.mark.parametrize("body", [b"<p>", b'{"detail": "timed out", "errors": [], "request_id": "the gateway\'s"}'])
def test_a_write_that_a_gateway_stops_waiting_for_gets_no_copy(service, body):
    def timing_out(*_):
        time.sleep(0.6)
        return httpx.Response(504, headers={"Content-Type": "application/problem+json"}, content=body)

    with (
        gateway(service.url, timing_out) as (url, seen),
        flagtag.Client(url) as client,
        pytest.raises(flagtag.ServiceError, match="504") as raised,
    ):
        client.submit(flat("2020-01-04T12:00:00Z", 1))
    assert raised.value.outcome_unknown
    assert len(seen) == 1


def test_a_reply_that_is_cut_short_is_asked_for_again(service):
    def cutting_the_first(count, reply):
        cut = httpx.Response(200, headers={"Content-Type": "application/json"}, content=reply.content[:20])
        return reply if count > 1 else cut

    with gateway(service.url, cutting_the_first) as (url, seen), flagtag.Client(url) as client:
        assert client.submit(flat("2020-01-05T12:00:00Z", 7))["items"][0]["price"] == 7
    assert len(seen) == 2


@pytest.mark.parametrize("body", [b'{"message": "down for maintenance"}', b"[]", b"null", b'"items"'])
def test_a_gateways_own_success_is_not_taken_for_the_services(service, body):
    own = httpx.Response(200, headers={"Content-Type": "application/json"}, content=body)
    with gateway(service.url, lambda *_: own) as (url, _), flagtag.Client(url) as client:
        for write in (lambda: client.submit(flat("2020-01-06T12:00:00Z", 7)), lambda: client.replay("2020-01-06")):
            with pytest.raises(flagtag.ServiceError, match="HTTP 200, and not as flagtag does") as raised:
                write()
            assert raised.value.outcome_unknown
