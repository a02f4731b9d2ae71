"""`flagtag follow` and `serve --follow`, against the stand-in."""

import re
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import pytest

from flagtag.market.calendar import day_bounds, half_hour_start, iso, trading_day
from flagtag.services.semo.follow.follower import due_days
from tests.api_client import upload
from tests.builders import action, after
from tests.in_process import Service, flagtag
from tests.processes import Process, ServiceProcess
from tests.reports import START, as_xml, five_minute_csv, ranked_csv
from tests.semo_stand_in import PRICES, RANKED, StandIn
from tests.waiting import wait_for

WRONG_TAG = ranked_csv().replace("0.667", "0.5")


@pytest.fixture
def semo():
    with StandIn() as server:
        yield server


@pytest.fixture
def settings(semo, new_database):
    return {"database_url": new_database(), "semo_url": semo.url, "follow_seconds": 0.1, "semo_timeout_seconds": 0.5}


def state(api):
    return api.get("/v1/published/status")["following"] or {}


def gauges(api):
    return {name: float(value) for name, value in re.findall(r"^flagtag_follow_(\w+) (.*)$", api.get("/metrics"), re.M)}


def test_one_wrong_tag_is_reported_through_a_stall_and_cleared_by_its_republication(semo, settings, tmp_path):
    first = iso(half_hour_start(datetime.now(UTC)) - timedelta(hours=2))
    wrong, later = after(first, 2), after(first, 6)
    semo.publish_half_hour(first)
    semo.publish(RANKED, wrong, WRONG_TAG)
    semo.publish_rate(later, "1.2")
    with ServiceProcess(tmp_path, "--follow-from", trading_day(datetime.fromisoformat(first)), **settings) as service:
        api = service.api
        [mismatch] = wait_for(lambda: state(api).get("mismatches"), "the mismatch")
        assert mismatch["start"] == wrong
        assert mismatch["stage"] == "niv_tag"
        assert 5400 <= gauges(api)["lag_seconds"] <= 7500

        semo.answering.clear()
        assert "timed out" in wait_for(lambda: state(api)["error"], "the stall to be noticed")
        assert gauges(api)["up"] == 0
        assert gauges(api)["mismatches"] == 1
        semo.publish_period(later)
        semo.publish(RANKED, wrong, ranked_csv(), minutes_later=90)
        semo.answering.set()
        wait_for(lambda: (now := state(api)) and not (now["error"] or now["mismatch_count"]), "it to clear")
        wait_for(lambda: len(api.items("/v1/published/prices")) == 7, "the period published in the stall")
        assert gauges(api)["up"] == 1
        assert gauges(api)["mismatches"] == 0
        in_sterling = {"start": after(later, 1), "acceptances": [action("A", 5, 100, currency="GBP")]}
        assert api.store(in_sterling)["items"][0]["price"] == 120
    log = service.log.read_text()
    assert log.count("mismatch at") == 2
    assert log.count("has cleared") == 1
    assert "lag: " in log
    assert len(semo.downloads()) == 13 + 1 + 2 + 1


def test_only_one_follows_and_another_resumes_after_a_crash_with_no_gap(semo, settings, tmp_path):
    days = ["2024-03-05T10:00:00Z", "2024-03-06T10:00:00Z", "2024-03-07T10:00:00Z"]
    span = "--from", "2024-03-05", "--to", "2024-03-08"
    for start in days:
        semo.publish_half_hour(start)
    with Process(tmp_path, "follow", *span, **settings | {"semo_timeout_seconds": 60}) as crashing:
        wait_for(lambda: len(semo.downloads()) > 15, "the second day to be under way")
        semo.answering.clear()
        assert "already following" in flagtag("follow", *span, status=2, **settings).stderr
        crashing.kill()
    semo.answering.set()
    assert "mismatches: 0; files not taken: 0" in flagtag("follow", *span, "--once", **settings).stdout
    with Service(**settings) as service:
        assert [row["price"] for row in service.api.items("/v1/published/prices")] == [70] * 18
        assert [row["revision"] for row in service.api.items("/v1/prices")] == [1] * 18
        semo.asked.clear()
        assert state(service.api)["running"] is False
    assert semo.asked == []


def test_a_bad_file_holds_up_no_other_and_is_taken_once_it_is_mended(semo, settings):
    command = "follow", "--from", "2024-03-05", "--to", "2024-03-06", "--once"
    semo.publish_half_hour(START)
    bad = semo.publish(PRICES, after(START, 1), five_minute_csv("seventy"))
    semo.publish(RANKED, after(START, 4), WRONG_TAG)
    done = flagtag(*command, status=1, **settings)
    assert "mismatches: 1; files not taken: 1" in done.stdout
    assert f"{bad}, " in done.stderr
    semo.publish(PRICES, after(START, 1), five_minute_csv(70))
    semo.publish(RANKED, after(START, 4), ranked_csv(), minutes_later=600)
    semo.asked.clear()
    assert "mismatches: 0; files not taken: 0" in flagtag(*command, **settings).stdout
    assert len(semo.downloads()) == 2


@pytest.mark.parametrize("status", [403, 500])
def test_a_file_that_the_service_refuses_holds_up_no_other_and_a_lost_listing_is_an_error(semo, settings, status):
    command = "follow", "--from", "2024-03-05", "--to", "2024-03-07", "--once"
    semo.publish_period(START)
    semo.publish_period("2024-03-06T10:00:00Z")
    semo.refused[f"{PRICES}_202403051000.xml"] = status
    assert "files not taken: 1" in flagtag(*command, status=2, **settings).stdout
    assert len(set(semo.downloads())) == 4
    semo.refused["static-reports"] = 404
    assert "HTTP 404" in flagtag(*command, status=2, **settings).stderr


def test_a_round_asks_for_live_days_one_of_the_backfill_and_few_old_ones():
    wanted = [date(2024, 3, day) for day in range(1, 8)]

    def listed(day, hours_after_its_end, mismatches=0):
        at = day_bounds(wanted[day - 1])[1] + timedelta(hours=hours_after_its_end)
        return SimpleNamespace(trading_day=wanted[day - 1], listed_at=at, mismatch_count=mismatches, fault_count=0)

    def asked(*known):
        days, is_behind = due_days(wanted, known)
        return [day.day for day in days], is_behind

    assert asked() == ([7], True)
    assert asked(listed(6, 2), listed(7, -20)) == ([6, 7, 5], True)
    settled = [listed(day, 50, mismatches=day in (3, 4)) for day in range(1, 7)]
    assert asked(*settled, listed(7, -20)) == ([7, 3, 1], False)


def test_a_stale_copy_is_asked_for_again_and_never_replaces_a_later_one(semo, settings):
    command = "follow", "--from", "2024-03-05", "--to", "2024-03-06", "--once"
    copies = {}
    for price, minutes_later in ((70, 25), (71, 120), (72, 600)):
        name = semo.publish(PRICES, START, five_minute_csv(price), minutes_later)
        copies[price] = semo.files[name]
    with Service(**settings) as service:
        for served, stored, status in ((71, 71, 2), (70, 71, 2), (72, 72, 0)):
            semo.files[name] = copies[served]
            done = flagtag(*command, status=status, **settings)
            assert ("imported" in done.stderr) is (served == stored)
            assert [row["price"] for row in service.api.items("/v1/published/prices")] == [stored]
    assert semo.downloads() == [name] * 3


def test_a_file_from_the_future_is_not_taken_and_one_that_loses_is_logged(semo, settings):
    semo.publish(PRICES, START, five_minute_csv(70))
    semo.publish(PRICES, after(START, 1), five_minute_csv(70), minutes_later=100 * 365 * 24 * 60)
    with Service(**settings) as service:
        upload(service.api, as_xml(PRICES, five_minute_csv(71), "2024-03-06T00:00:00"))
    said = flagtag("follow", "--from", "2024-03-05", "--to", "2024-03-06", "--once", status=2, **settings).stderr
    assert "is in the future" in said
    assert f"(BM-025) for {START}, published at 2024-03-05T10:25:00Z, loses to a later publication" in said
