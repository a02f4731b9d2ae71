"""Downloads that the database cuts short, and lines of progress, behind real nginx."""

import io
import itertools
import re

import httpx
import pandas
import psycopg
import pytest

from flagtag.api import framing, replies
from flagtag.api.replies import CUT_SHORT
from flagtag.market.exact_json import dumps
from flagtag.services.history import paging
from tests.api_client import exact
from tests.builders import flat, small_day
from tests.in_process import flagtag
from tests.processes import ROOT
from tests.servers import nginx
from tests.waiting import commits_held

DOWNLOAD, LINES = "/v1/flags?from=2020-01-01&to=2020-01-03&format=csv", 2 * 288 * 16 + 1
DOCUMENTED = re.search(r"proxy_pass [^;]+;(.*?)}", (ROOT / "docs/access.md").read_text(), re.DOTALL)[1]


@pytest.fixture(scope="module", autouse=True)
def _two_days(api):
    api.store(*small_day("2020-01-01"), *small_day("2020-01-02"))


@pytest.fixture
def cut_at_page(monkeypatch):
    """This page of a list fails, as it does when Postgres is shut down."""

    def arrange(number):
        pages, take = itertools.count(1), paging.take

        def failing(*arguments):
            if next(pages) == number:
                raise psycopg.errors.AdminShutdown("terminating connection due to administrator command")
            return take(*arguments)

        monkeypatch.setattr(paging, "take", failing)

    return arrange


def received(url, encoding="identity"):
    """The reply, all of its body that came, and whether HTTP itself showed a cut."""
    body = b""
    with httpx.stream("GET", url, headers={"Accept-Encoding": encoding}, trust_env=False, timeout=120) as reply:
        try:
            for piece in reply.iter_bytes():
                body += piece
        except httpx.RemoteProtocolError:
            return reply, body.decode(), True
    return reply, body.decode(), False


@pytest.mark.parametrize("encoding", ["identity", "gzip"])
def test_behind_http_1_0_a_download_has_its_length_or_is_refused(service, cut_at_page, encoding):
    with nginx(service.url, "/f") as url:
        reply, text, _ = received(url + DOWNLOAD, encoding)
        assert int(reply.headers["content-length"]) == reply.num_bytes_downloaded
        assert len(text.splitlines()) == LINES
        cut_at_page(5)
        assert received(url + DOWNLOAD, encoding)[0].status_code == 503


def test_behind_the_documented_block_a_cut_is_an_error_of_http(service, cut_at_page):
    with nginx(service.url, "/f", DOCUMENTED) as url:
        assert len(received(url + DOWNLOAD)[1].splitlines()) == LINES
        cut_at_page(5)
        _, _, was_cut = received(url + DOWNLOAD)
        assert was_cut


@pytest.mark.parametrize("encoding", ["identity", "gzip"])
def test_where_a_proxy_hides_the_cut_the_file_itself_shows_it(service, cut_at_page, monkeypatch, encoding):
    monkeypatch.setattr(framing, "_LONGEST_HOLD_SECONDS", 0)
    cut_at_page(5)
    with nginx(service.url, "/f") as url:
        _, text, was_cut = received(url + DOWNLOAD, encoding)
    assert not was_cut
    assert text.splitlines()[-1] == '"ERROR: this download was cut short and is incomplete. Ask for it again.'
    with pytest.raises(pandas.errors.ParserError):
        pandas.read_csv(io.StringIO(text))


def test_a_cut_before_anything_was_sent_is_a_503(api, cut_at_page, monkeypatch):
    monkeypatch.setattr(replies, "_CSV_PAGE", 10)
    cut_at_page(2)
    assert api.http.get(DOWNLOAD).status_code == 503


def test_flagtag_refuses_its_own_cut_export(api):
    whole = api.get("/v1/exports/bm027", trading_day="2020-01-01", format="csv")
    assert f"row {len(whole.splitlines()) + 1}" in flagtag("price", "-", stdin=whole + CUT_SHORT, status=2).stderr


@pytest.mark.parametrize("settings", ["", DOCUMENTED], ids=["bare", "documented"])
def test_an_imports_progress_arrives_while_it_is_still_running(service, settings):
    body, headers = dumps(flat("2021-01-01T12:00:00Z", len(settings))), {"Accept": "application/x-ndjson"}
    with nginx(service.url, "/f", settings) as url, httpx.Client(trust_env=False, timeout=60) as http:
        with commits_held(service.settings["database_url"]):
            request = http.build_request("POST", f"{url}/v1/imports", content=body, headers=headers)
            lines = http.send(request, stream=True).iter_lines()
            assert "progress" in exact(next(lines))
        assert exact(list(lines)[-1])["summary"]["periods_revised"] == 1
