"""`flagtag.Client`, against the real service and a gateway that fails."""

import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import pytest

import flagtag
from flagtag.frames import calling
from tests.builders import START, D, after, flat, half_hour, spike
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
        withdrawn = client.withdraw(START, "acceptances", "a mistake")
        assert client.period(START) == withdrawn | {"closed": False, "held": False}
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
            passed_on = {name: value for name, value in self.headers.items() if name == "Idempotency-Key"}
            reply = change(len(seen), httpx.post(url + self.path, content=body, headers=passed_on, trust_env=False))
            with suppress(OSError):
                self.send_response_only(reply.status_code)
                for name in reply.headers.keys() & {"content-type", "retry-after", "date"}:
                    self.send_header(name, reply.headers[name])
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
def test_it_sends_periods_and_replays_again_and_each_is_done_once(service, body):
    start, before = "2020-01-01T12:00:00Z", len(service.api.items("/v1/replays"))
    with gateway(service.url, losing_every_other_reply(body)) as (url, seen), flagtag.Client(url) as client:
        [receipt] = client.submit(flat(start, 1), flat(start, 2))["items"]
        assert receipt["price"] == 2
        assert receipt["revision"] == 1
        preview = service.api.finished(client.replay("2020-01-01", wait=False)["id"])["id"]
        service.api.finished(client.publish(preview, "agreed", wait=False)["id"])
    assert seen == [path for path in ("/v1/periods", "/v1/replays", f"/v1/replays/{preview}/publication") for _ in "12"]
    assert len(service.api.items("/v1/replays")) == before + 2


def test_a_replay_whose_outcome_is_unknown_gives_the_key_to_ask_again_with(service):
    service.api.store(flat("2020-01-07T12:00:00Z", 1))
    with (
        gateway(service.url, losing_every_other_reply(b"<p>")) as (url, _),
        flagtag.Client(url, retries=0) as client,
    ):
        with pytest.raises(flagtag.ServiceError, match="again later with idempotency_key=") as raised:
            client.replay("2020-01-07")
        client.replay("2020-01-07", wait=False, idempotency_key=raised.value.idempotency_key)
    assert len(service.api.items("/v1/activity", trading_day="2020-01-07", action="replay")) == 1


@pytest.mark.parametrize(
    ("headers", "pauses", "asked"),
    [
        ({"Retry-After": "300"}, [300], 300),
        ({"Retry-After": "Mon, 01 Jan 2018 00:02:00 GMT", "Date": "Mon, 01 Jan 2018 00:00:30 GMT"}, [90], 90),
        ({"Retry-After": "Mon, 01 Jan 2018 00:02:00 GMT"}, [0.25], 0),
        ({"Retry-After": "soon"}, [0.25], None),
        ({"Retry-After": "301"}, [], 301),
    ],
)
def test_it_waits_as_retry_after_asks_up_to_five_minutes(service, monkeypatch, headers, pauses, asked):
    slept, busy = [], httpx.Response(503, headers=headers)
    monkeypatch.setattr(calling, "time", SimpleNamespace(sleep=slept.append, monotonic=time.monotonic, time=time.time))
    with (
        gateway(service.url, lambda *_: busy) as (url, seen),
        flagtag.Client(url, retries=1) as client,
        pytest.raises(flagtag.ServiceError, match="503") as raised,
    ):
        client.submit(flat("2020-01-08T12:00:00Z", 1))
    assert (slept, len(seen), raised.value.retry_after) == (pauses, len(pauses) + 1, asked)


def test_it_writes_and_closes_only_on_what_it_saw_and_reads_what_settlement_needs(service):
    start, day = "2020-02-01T12:00:00Z", "2020-02-01"
    with flagtag.Client(service.url, backend="records", exact=True) as client:
        client.submit(half_hour(start, 60), reason="the feed")
        inputs, seen_day = client.inputs(start), client.trading_day(day)
        corrected = [each | {"price": D("66.06")} for each in inputs["acceptances"]]
        assert client.put_part(start, "acceptances", corrected, "mistyped", if_match=inputs)["price"] == D("66.06")
        for stale_write in (
            lambda: client.put_part(start, "acceptances", [], if_match=inputs.etag),
            lambda: client.withdraw(start, "acceptances", "a slip", if_match=inputs),
            lambda: client.close_day(day, "invoiced", if_match=seen_day),
        ):
            with pytest.raises(flagtag.ServiceError) as raised:
                stale_write()
            assert (raised.value.code, raised.value.outcome_unknown) == ("precondition_failed", False)
        with pytest.raises(flagtag.InputError, match="if_match must be an ETag"):
            client.close_day(day, "invoiced", if_match=dict(seen_day))
        closed = client.close_day(day, "invoiced", if_match=client.trading_day(day))
        assert [each["digest"] for each in client.trading_days(trading_day=day)] == [closed["digest"]]
        assert client.half_hour(start)["price"] == client.statement(start)["price"] == D("61.01")
        assert [each["reason"] for each in client.activity(trading_day=day)] == ["the feed", "mistyped", "invoiced"]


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
