"""`flagtag fetch` against a local stand-in for SEMO's report service."""

from datetime import date

import pytest

from flagtag.services.semo import fetching
from tests.api_client import exact
from tests.in_process import flagtag
from tests.reports import START, half_hour_csv
from tests.semo_stand_in import HALF_HOUR as HALF_HOURS
from tests.semo_stand_in import StandIn
from tests.shared_files import shared

HALF_HOUR = "PUB_30MinAvgImbalPrc_202403051000.xml"
FIRST = "PUB_5MinImbalPrc_202403051000.xml"


@pytest.fixture
def semo():
    with StandIn() as server:
        server.publish_half_hour(START)
        server.put("PUB_5MinImbalPrc_202403051100.xml", None)
        server.put("PUB_5MinImbalPrc_202403052300.xml", "belongs to the next trading day")
        server.put("PUB_5MinImbalPrc_/../../outside.xml", "not a report's name")
        yield server


def test_the_real_listing_is_read_and_a_name_off_the_grid_and_the_rate_are_taken(semo, tmp_path):
    real = exact(shared("semo/api-listing-2019.json").read_text())["items"]
    body = semo.files[HALF_HOUR]
    semo.items, semo.files = {each["_id"]: each for each in real}, {each["ResourceName"]: body for each in real}
    semo.put("PUB_5MinImbalPrc_201911011331.xml", body, "2019-11-01")
    semo.publish_rate("2019-11-01T00:00:00Z", 1)
    fetched = fetching.fetch_day(date(2019, 11, 1), tmp_path, semo.url)
    # That day's part of the listing has 12 files of BM-025, 1 of BM-026 and 5 of BM-027.
    assert fetched.downloaded == 18 + 2
    assert len(fetched.missing) == 624 - 18 - 1


def test_a_day_is_paged_retried_cached_and_ready_to_reconcile(semo, tmp_path):
    semo.failures += [503, 429]
    command = ("fetch", "2024-03-05", "--base-url", semo.url, "--cache", tmp_path, "--first-wait", 0)
    done = flagtag(*command)
    # 288 + 288 + 48 files make a day.
    assert "13 downloaded, 0 already cached, 611 missing" in done.stderr
    assert len([path for path in tmp_path.rglob("*") if path.is_file()]) == 13
    checks = exact(flagtag("reconcile", done.stdout.strip(), "--format", "json").stdout)["checks"]
    assert checks["price"]["matched"] == 6
    assert checks["settlement_price"]["matched"] == 1

    semo.asked.clear()
    semo.publish(HALF_HOURS, START, half_hour_csv(70), minutes_later=600)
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
    semo.failures, semo.refused = [], {"static-reports": 429}
    with pytest.raises(fetching.FetchError, match="HTTP 429"):
        fetching.fetch_day(date(2024, 3, 5), tmp_path, semo.url)
    assert waits[4:] == [600] * 4


def test_a_reply_that_is_not_a_whole_report_is_never_cached(semo, tmp_path):
    semo.items, semo.files = {HALF_HOUR: semo.items[HALF_HOUR]}, {HALF_HOUR: semo.files[HALF_HOUR][:-8]}
    with pytest.raises(fetching.FetchError, match="not a whole SEMO report"):
        fetching.fetch_day(date(2024, 3, 5), tmp_path, semo.url)
    assert list((tmp_path / "2024-03-05").iterdir()) == []


def test_a_day_that_is_not_online_is_an_error(semo, tmp_path):
    assert (
        "has no report" in flagtag("fetch", "2020-01-01", "--base-url", semo.url, "--cache", tmp_path, status=2).stderr
    )


def fetch(semo, cache):
    semo.asked.clear()
    return fetching.fetch_day(date(2024, 3, 5), cache, semo.url, first_wait=0)


def held(cache):
    return [path.name for path in cache.glob("*/*.xml")]


@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(lambda semo: semo.files.update({FIRST: semo.files[FIRST][:-8]}), id="cut short"),
        pytest.param(lambda semo: semo.files.update({FIRST: semo.files[FIRST].replace("/>", "<")}), id="ill-formed"),
        pytest.param(lambda semo: semo.cut_off.add(FIRST), id="cut off"),
        pytest.param(lambda semo: semo.refused.update({FIRST: 403}), id="403"),
        pytest.param(lambda semo: semo.refused.update({FIRST: 500}), id="500"),
    ],
)
def test_a_damaged_file_is_named_and_holds_up_no_other(semo, tmp_path, damage):
    damage(semo)
    with pytest.raises(fetching.FetchError, match=FIRST):
        fetch(semo, tmp_path)
    assert len(held(tmp_path)) == 12


def test_files_that_stopped_one_run_do_not_stop_the_next(semo, tmp_path):
    semo.refused = {f"PUB_5MinImbalPrc_2024030510{minute}.xml": 500 for minute in ("00", "05", "10")}
    for expected in (0, 10):
        with pytest.raises(fetching.FetchError, match="HTTP 500"):
            fetch(semo, tmp_path)
        assert len(held(tmp_path)) == expected


def test_a_damaged_copy_in_the_cache_is_replaced(semo, tmp_path):
    (path := fetch(semo, tmp_path).folder / FIRST).write_text("<OutboundData")
    fetch(semo, tmp_path)
    assert path.read_text() == semo.files[FIRST]


@pytest.mark.parametrize(("listed_at", "is_stale"), [("11:05:00", False), ("11:05:01", True)])
def test_a_copy_well_before_its_listing_is_named_and_asked_for_again(semo, tmp_path, listed_at, is_stale):
    semo.items[HALF_HOUR]["PublishTime"] = f"2024-03-05T{listed_at}"  # The file's own is 11:00.
    assert [HALF_HOUR in each for each in fetch(semo, tmp_path).stale] == [True] * is_stale
    fetch(semo, tmp_path)
    assert (HALF_HOUR in semo.downloads()) is is_stale


def test_a_stale_copy_gives_way_to_a_later_one_and_never_replaces_it(semo, tmp_path):
    oldest = semo.files[HALF_HOUR]
    semo.publish(HALF_HOURS, START, half_hour_csv(71), minutes_later=120)
    later = semo.files[HALF_HOUR]
    semo.items[HALF_HOUR]["PublishTime"] = "2024-03-09T00:00:00"
    for served, kept in ((oldest, oldest), (later, later), (oldest, later)):
        semo.files[HALF_HOUR] = served
        assert (fetch(semo, tmp_path).folder / HALF_HOUR).read_text() == kept


def test_a_copy_dated_in_the_future_does_not_keep_its_correction_out(semo, tmp_path):
    real, slip = semo.files[FIRST], "2142-03-05T10:25:00"
    semo.put(FIRST, real.replace("2024-03-05T10:25:00", slip), published=slip)
    fetching.fetch_day(date(2024, 3, 5), tmp_path, semo.url)
    semo.put(FIRST, real, published="2024-03-05T10:25:00")
    assert (fetching.fetch_day(date(2024, 3, 5), tmp_path, semo.url).folder / FIRST).read_text() == real
